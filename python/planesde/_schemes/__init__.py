"""The discretisation. A `Model` joins an equation and its noise to a geometry and a scheme."""
