"""Parameters from observed paths."""
