"""The equations, their noise and their schemes."""
