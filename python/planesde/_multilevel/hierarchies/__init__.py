"""An equation on ever finer lattices, for the public functions that choose their own."""
