"""`rayconvex run`: study a fixed design, or a sweep of them."""

from collections.abc import Sequence

from rayconvex.cli import sweeps

DESCRIPTION = """\
Is the function convex on a design of points? Run a study, or with -m a sweep, and store the
results. The same command again continues it, and no stored simulation is repeated.

main keys, with the default first:
  problem=convex|concave|linear|ambulance|simopt   with problem.dim, problem.bases, problem.name
  problem._target_=module.function                 your own function, with problem.bounds
  problem.command='./model {x1} {seed}'            your own program, with problem.bounds
  design=midpoints|lines|grid|uniform|file
  estimator=auto|vanilla|change_of_measure|acceptance_rejection|conditional|tilted
  samples=100  iterations=100  seed=0  sampling_seed=SEED  output=results
  noise=auto|known|correlated|pooled|independent   assume=auto|normal|skewed
  shape=auto|convex|concave|increasing|quasiconvex|...   along=[NAMES]  problem.log_scale=[NAMES]
  stop=iterations|verdict  alpha=0.05  indifference=0
  experiment=NAME                                  a stored set of settings
  cluster.executor=auto|ray|local  cluster.address=auto|HOST:PORT

docs/sweeps.md describes every key.\
"""

EXAMPLES = """\
examples:
  rayconvex run problem=ambulance problem.bases=2 output=results/two
  rayconvex run -m problem.dim=1,5,30 estimator=vanilla,conditional 'seed=range(5)' --dry-run
  rayconvex run problem._target_=model.cost 'problem.bounds=[[0,1],[0,10]]' stop=verdict\
"""


def main(arguments: Sequence[str]) -> int:
    return sweeps.main("run", DESCRIPTION, EXAMPLES, arguments)
