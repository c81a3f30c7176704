# @package _global_
# The paper's linear function. It names no estimator here, so this takes the plainest.
defaults:
  - override /problem: linear
  - override /design: lines
estimator: vanilla
noise: correlated
samples: 100
iterations: 100
hydra:
  sweeper:
    params:
      problem.dim: 1,5
