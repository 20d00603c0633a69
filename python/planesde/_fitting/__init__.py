"""Maximum likelihood estimates of an equation's parameters, from observed paths."""
