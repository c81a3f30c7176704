# Every key is described in docs/sweeps.md.
defaults:
  - _self_
  - problem: convex
  - design: midpoints
  - experiment: null

estimator: auto        # or vanilla, change_of_measure, acceptance_rejection, conditional, tilted
samples: 100           # m, the posterior samples of one estimate
iterations: 100        # posterior updates after the initial replications
seed: 0
sampling_seed: null    # another value repeats the estimates on the same data; by default seed
output: results

noise: auto            # or known, correlated, pooled, independent
covariance: null       # a variance, a list of r, an r x r matrix, or a file that holds one
prior_mean: null
prior_covariance: null
initial: null          # replications before the first iteration; by default the fewest possible
batch: 1               # replications in each iteration; for `search`, the calls to ask for at once

shape: auto            # or convex, concave, increasing, quasiconvex, submodular, ...
along: null            # the names of the only inputs that may differ within a comparison
stop: iterations       # or verdict
alpha: 0.05
indifference: 0.0
assume: auto           # or normal, skewed: the noise that the verdict must hold for
response_range: null   # [low, high]: a proven verdict for any noise within that range

budget: 10000          # for `search`: the most simulator calls
around: null           # for `search`: a point whose basin to estimate, or best
start: null            # for `search`: earlier runs to start from, in a table or a results folder
search_version: null   # for `search`: 1 makes the calls of rayconvex 0.1

estimate_every: 1
fresh_iterations: 30
refresh_every: 5
solver: auto           # or highs

cluster:
  executor: auto       # or ray, local
  address: null        # null: an embedded Ray. auto or host:port: that cluster
  fan_out: auto        # or always, never
  cpus: null           # by default all
  retries: 3
  resources: null      # what one simulation needs of Ray's resources, such as {GPU: 1}
  memory: null         # and of memory, such as 4GB
