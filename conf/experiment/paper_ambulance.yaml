# @package _global_
# The paper's ambulances in a square.
defaults:
  - override /problem: ambulance
  - override /design: lines
estimator: conditional
noise: correlated
samples: 100
iterations: 100
hydra:
  sweeper:
    params:
      problem.bases: 1,2,3
