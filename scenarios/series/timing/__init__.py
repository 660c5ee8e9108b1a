"""When each row of a series file is."""
