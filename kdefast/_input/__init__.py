"""The door: from what users hold to numbers, with their names and units."""
