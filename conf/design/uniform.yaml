kind: uniform
size: null  # by default 10(d + 1) points
