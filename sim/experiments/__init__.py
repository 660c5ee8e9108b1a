"""Many days or runs at once: stress tests, studies and batches."""
