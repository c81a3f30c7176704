# The paper's design: three uniform points on each of some random chords of the box.
kind: lines
segments: null  # by default d + 1, and 2d + 1 for ambulances
