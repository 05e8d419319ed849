"""The search for timetables with short trips."""

from ttopt.search.turns.method import Turns, without_turns

__all__ = ["Turns", "without_turns"]
