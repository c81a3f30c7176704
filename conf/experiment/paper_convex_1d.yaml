# @package _global_
# The paper's x² on [-1, 1], under its four estimators.
defaults:
  - override /problem: convex
  - override /design: lines
problem:
  dim: 1
noise: correlated
samples: 100
iterations: 100
hydra:
  sweeper:
    params:
      estimator: vanilla,change_of_measure,acceptance_rejection,conditional
