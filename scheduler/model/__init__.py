"""The data, the variables and the nonlinear laws of a plan."""
