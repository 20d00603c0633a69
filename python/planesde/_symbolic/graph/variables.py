"""The variables that describe a cell of a lattice.

In the plane a cell is placed by its lower-left node. On the strip of a wave it is placed by its
centre: S is then the position, DS half the cell's width, and ROW and COLUMN count half-steps.
"""

from .expr import Node, variable

S, T = variable("s"), variable("t")
DS, DT = variable("ds"), variable("dt")
ROW, COLUMN = variable("i"), variable("j")
AREA = DS * DT
ODD = variable("odd")  # 1 on every other level of diamonds, else 0
LEVEL = variable("level")  # i + j, for diamonds in the plane
FIRST = variable("first")  # 1 on the first level of a strip, else 0

PARAMETER = "parameter "  # begins the name of each


def parameter(name: str) -> Node:
    return variable(PARAMETER + name)
