"""Dates, times and zones as they are written in a cell."""
