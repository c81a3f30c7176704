"""The two samplers behind the tilted estimator."""
