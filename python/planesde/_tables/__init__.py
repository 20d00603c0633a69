"""Reading tables of observations: from bytes to cells, to numbers, to values on a lattice."""
