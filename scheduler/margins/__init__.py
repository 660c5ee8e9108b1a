"""How far outcomes stray from a plan under forecast error."""
