"""Demand from an operator's own data: counts between stations, fare cards and gate counts."""
