"""Finding the jumps of a coefficient, and smoothing them."""
