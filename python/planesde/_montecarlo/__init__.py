"""Averages over paths."""
