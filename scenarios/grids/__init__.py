"""Grid files in, a Grid out."""
