"""Coefficients as graphs: tracing, differentiating and smoothing them."""
