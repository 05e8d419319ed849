"""What is said of a timetable: its loads, who loses by it, and how it bears a bad day."""
