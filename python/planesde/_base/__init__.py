"""Argument checks, warnings, grids, memory, threads and progress."""
