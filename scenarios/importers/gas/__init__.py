"""GasLib and matgas networks."""
