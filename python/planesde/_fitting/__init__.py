"""Estimates of an equation's parameters from observed paths, by likelihood or by simulation."""
