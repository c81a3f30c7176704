"""Turn arguments and Hydra configs into plain settings, and show progress."""
