"""The timetable as a path: its prices, its programs, and what they prove."""
