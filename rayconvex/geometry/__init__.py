"""Designs, and the cone of vectors that are convex on a design."""
