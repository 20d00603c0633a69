"""The two equations, with their data and their damping."""
