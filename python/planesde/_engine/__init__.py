"""Lattices, and the compiling and running of recursions on them."""
