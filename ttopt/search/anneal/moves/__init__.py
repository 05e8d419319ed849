"""The annealer's moves. Each edits a plan around one trip, and says what it has done."""
