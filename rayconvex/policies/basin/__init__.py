"""Estimate the box about a point on which the function is convex."""
