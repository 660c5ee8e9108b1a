"""What a figure is made of, and its two ways of being drawn. Knows nothing of result files."""
