"""Read users' data files, as people really save them, into points and observations."""
