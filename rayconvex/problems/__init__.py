"""The things to observe: each gives noisy values at design points."""
