"""Sheets: the noise that drives an equation."""
