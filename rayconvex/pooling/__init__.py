"""A one-look test that pools evidence over points, and the least-squares fit with a shape.

A *contrast* is a vector w of weights, one for each point, with w · f ≤ 0 for every f that has the
shape. A significantly positive w · means therefore refutes the shape. docs/method.md has the test.
"""
