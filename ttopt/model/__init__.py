"""Frozen data and pure functions: the line, its demand, its rules and energy."""
