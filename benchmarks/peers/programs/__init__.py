"""Programs that run in a peer's own environment, where hcng is not installed."""
