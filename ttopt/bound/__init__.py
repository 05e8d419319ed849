"""What is proven: the timetable as a path, its prices and programs, and the lower bound."""
