"""From what the user wrote (a function, a formula or a constant) to a graph."""
