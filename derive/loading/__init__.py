"""From a study file, and the tables beside it, to a `Study`."""
