# @package _global_
# paper_convex_30d with an estimator that sees tiny probabilities, and with a design that settles it.
defaults:
  - override /problem: convex
  - override /design: lines
problem:
  dim: 30
estimator: tilted
noise: correlated
samples: 100
iterations: 100
hydra:
  sweeper:
    params:
      design: lines,midpoints
