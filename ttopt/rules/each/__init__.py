"""A file for each rule: its keys, its check, its message, and what it allows a search."""
