"""Running tasks, locally or on a cluster, into a stats file."""
