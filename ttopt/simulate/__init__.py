"""Scoring timetables: the reference simulator and the batched fast paths."""
