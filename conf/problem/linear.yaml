# The function 0 with normal noise. A null takes the paper's value.
kind: linear
dim: 1
radius: null       # the box is [-radius, radius] on each axis: 1
variance: null     # 0.0001
correlation: null  # times exp(-distance² / 2): 0
