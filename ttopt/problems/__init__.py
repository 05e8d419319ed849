"""The problem file and its tables."""
