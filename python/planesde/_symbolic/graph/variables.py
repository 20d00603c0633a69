"""The variables that describe a cell of the grid."""

from .node import variable

S, T = variable("s"), variable("t")  # its lower-left node
DS, DT = variable("ds"), variable("dt")  # its sides
ROW, COLUMN = variable("i"), variable("j")  # its indices
AREA = DS * DT
