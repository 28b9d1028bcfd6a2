"""Results for a reader at a terminal."""
