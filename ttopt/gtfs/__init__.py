"""GTFS Schedule feeds: a route in, and a timetable out."""
