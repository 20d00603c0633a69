"""The equation's own answer, to a tolerance."""
