"""Text, sheets, times and tables, as people really save them."""
