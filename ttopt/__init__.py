"""Choose when the trains of a metro line leave."""
