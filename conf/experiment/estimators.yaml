# @package _global_
# All five estimators from 1 to 30 dimensions, for `rayconvex compare`.
noise: correlated
samples: 100
iterations: 33  # The two estimators that reuse samples begin to do so after 30.
hydra:
  sweeper:
    params:
      problem: convex,concave
      design: lines,midpoints
      problem.dim: 1,2,5,10,30
      estimator: vanilla,change_of_measure,acceptance_rejection,conditional,tilted
      sampling_seed: range(10)
