"""Run users' code apart from ours: its processes, its scratch files, and its way to other nodes."""
