"""Expression graphs, and the passes that turn them into programs."""
