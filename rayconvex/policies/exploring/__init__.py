"""Ways to come by promising chords. They prove nothing, so they may use any model or heuristic."""
