"""Prints pip constraints for the lowest versions that the installed planesde allows."""

import re
from importlib.metadata import requires

for requirement in requires("planesde"):
    if floor := re.match(r"([\w.-]+)(?:\[.*\])? *>= *([\w.]+)", requirement):
        print(f"{floor[1]}=={floor[2]}")
