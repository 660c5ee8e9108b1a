"""Other tools' networks in, a scenario folder out."""
