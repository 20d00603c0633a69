"""Expression graphs, and the passes that turn them into programs.

expr           the expressions, and how to build, walk and substitute them
registry       the bookkeeping that makes equal expressions one object
operations     the table of primitive operations
segments       piecewise linear tables, which a lookup reads
variables      the variables that describe a cell of a lattice
differentiate  derivatives
singularities  where an operation is not smooth
fields         expressions of a whole sample path
separate       fields regrouped into factors of one coordinate
render         expressions as text
lower          expressions as programs of the core
"""

from . import operations  # noqa: F401  (`make` folds constants with its reference functions)
