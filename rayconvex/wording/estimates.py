"""The notices of estimators and noise models."""
