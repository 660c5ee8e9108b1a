"""Discrete choices, which the continuous rounds take as given."""
