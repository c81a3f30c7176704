"""The importance samplers of the tilted estimator: `subset`, `particles` and `variances`."""
