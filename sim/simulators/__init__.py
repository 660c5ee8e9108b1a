"""The mosaik simulators, and the World that steps them."""
