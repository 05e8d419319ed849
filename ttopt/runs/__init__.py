"""A checkpointed run and its folder."""
