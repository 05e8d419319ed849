"""Descent on real-valued departures."""
