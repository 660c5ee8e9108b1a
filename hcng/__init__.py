"""Plan and co-simulate."""
