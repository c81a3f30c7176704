# @package _global_
# The paper's non-convex function, −‖x‖². It reuses samples after 30 iterations.
defaults:
  - override /problem: concave
  - override /design: lines
estimator: acceptance_rejection
noise: correlated
samples: 100
iterations: 100
hydra:
  sweeper:
    params:
      problem.dim: 1,3,5,10
