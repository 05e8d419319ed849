"""Breeding whole populations with tensor operations."""
