# @package _global_
# paper_convex_30d under the default estimator, which sees tiny probabilities, on both designs.
defaults:
  - override /problem: convex
  - override /design: lines
problem:
  dim: 30
noise: correlated
samples: 100
iterations: 100
hydra:
  sweeper:
    params:
      design: lines,midpoints
