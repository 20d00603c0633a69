"""Mollification: finding where a drift b is not smooth, and averaging it with a Gaussian there.

The aim is the convolution bₙ(x) = E b(x + F Z), for a matrix F and a standard normal vector Z.
Parts of b that are smooth already are left as they are.

    mollify      the entry point, and the cut-off at a radius
    callbacks    drifts that have no graph
    smoother     the pass over a graph, and its fallback for curved discontinuities
    checks       numerical checks of that fallback
    pieces       the formula across parallel hyperplanes
    staircases   another kind of average: of step functions over an interval, for the diamond scheme
    hyperplanes  locating the singularities of a graph
    scan         finding jumps along a line, from values alone
    affine       recognising affine expressions
    normal       expectations under the normal law, as graphs
    kernel       the matrix F
"""
