"""Derivatives of the solution in the noise and in x0."""
