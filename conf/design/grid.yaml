kind: grid
levels: null  # equally spaced values on each axis; by default 5
