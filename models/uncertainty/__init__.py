"""Forecast errors: their fit, their laws, the radius that covers them, and the tally of a stress test."""
