"""Derivatives of the solution in its noise, its data and its parameters.

Start with linearise.py, which states the linear equation that they all solve. Nothing here judges
whether a coefficient is smooth: _diagnostics does, and passes in the decisions of policies.py.
"""
