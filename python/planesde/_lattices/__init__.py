"""Where the nodes and the cells lie: in the plane, or in the space-time of a wave."""
