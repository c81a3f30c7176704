kind: file
path: null    # a table with a row for each point and a column for each coordinate
points: null  # or the points themselves
