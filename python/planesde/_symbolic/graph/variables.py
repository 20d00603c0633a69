"""The variables that describe a cell of a lattice. A sweep gives them their values in each cell.

| Variable    | In the plane                      | For a wave                                  |
|-------------|-----------------------------------|---------------------------------------------|
| S, T        | (s, t) at the lower-left node     | the position x and the time t at the centre |
| DS, DT      | the cell's two sides              | half its width, and its height              |
| ROW, COLUMN | (i, j) of the lower-left node     | the centre, counted in half steps of t, x   |

Either way the cell's area is DS * DT. A wave's position shares the variable S so that code which
serves both equations can ask for "the coordinates". Code for waves alone calls it POSITION.
"""

from .expr import Expr, variable

S, T = variable("s"), variable("t")
DS, DT = variable("ds"), variable("dt")
ROW, COLUMN = variable("i"), variable("j")
AREA = DS * DT
POSITION = S

# The diamond scheme advances by fronts: anti-diagonals of the plane, or half time steps of a wave.
FRONT = variable("front")  # The number i + j of the front, in the plane.
ODD = variable("odd")  # This is 1 on every other front, and 0 on the rest.
FIRST = variable("first")  # This is 1 on a wave's first row of cells, and 0 on the rest.

PARAMETER = "parameter "  # The name of each parameter's variable begins with this.


def parameter(name: str) -> Expr:
    return variable(PARAMETER + name)
