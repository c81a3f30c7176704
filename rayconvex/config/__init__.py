"""Turn keys, sweeps and `conf/` into checked settings, and name the studies that they ask for."""
