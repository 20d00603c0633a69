"""From what the user wrote (a function, a formula or a constant) to a graph.

A function is traced by calling it on symbols, which record each operation. If it asks a condition,
it is run once for each branch, that is, for each route through its `if`s. The graph is then
compared with the function on some probes. A function that cannot be traced becomes a callback.

Each module imports only from the rows below its own:

    coefficient, functional       the entry points
    trace, callback, formula      the three ways to a graph
    stand_ins, merging, rounding  running all branches, joining them, and excusing a last bit
    capture, scalars              private copies of a function; math and the built-in functions
    indexing, tables              indices that depend on the arguments; np.interp and its kin
    functions                     NumPy's functions that are not ufuncs
    operators                     Python's operators, and NumPy's protocols
    ufuncs, parameters            ufuncs with NumPy's types; named parameters
    symbol, elementary            the stand-in for an array; functions composed of primitives
    branches, compare, signature  one run of a function; calls on numbers; checks of arguments
"""

# These fill the tables and the handlers in symbol.py.
from . import functions, indexing, operators, tables, ufuncs  # noqa: F401
