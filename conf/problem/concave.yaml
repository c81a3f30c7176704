# −‖x‖² with normal noise. A null takes the paper's value.
kind: concave
dim: 1
radius: null             # the box is [-radius, radius] on each axis: 1
variance: null           # dim² / 4
relative_variance: null  # times f(x)²: 0
correlation: null        # times exp(-distance² / 2): 0
