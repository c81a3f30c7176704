# Pairs of uniform points with their midpoints.
kind: midpoints
segments: null  # by default d + 1, and 2d + 1 for ambulances
