"""The gas network: its tables, its laws, and the solvers of an hour."""
