"""The published method: a mixed-integer second-order cone program."""
