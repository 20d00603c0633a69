"""The noise that drives an equation: its law, its kinds, and the same paths on other lattices."""
