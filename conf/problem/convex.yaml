# ‖x‖² with normal noise. A null takes the paper's value: at dim = 1 that of its one-dimensional
# experiment, and above that of its 30-dimensional one.
kind: convex
dim: 1
radius: null             # the box is [-radius, radius] on each axis: 1, or 10 above dim = 1
variance: null           # 0.01, or 0 above dim = 1
relative_variance: null  # times f(x)²: 0, or 0.04 above dim = 1
correlation: null        # times exp(-distance² / 2): 0.01
