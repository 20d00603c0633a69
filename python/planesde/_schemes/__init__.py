"""The models: each scheme on each lattice."""
