"""What a timetable must keep: a file for each rule, the check, and the form that searches read."""
