"""An equation on ever finer lattices, for verbs that choose their own."""
