# @package _global_
# The paper's ‖x‖² on [-10, 10]^30, under its four estimators.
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
      estimator: vanilla,change_of_measure,acceptance_rejection,conditional
