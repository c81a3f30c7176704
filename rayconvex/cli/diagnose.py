"""`rayconvex diagnose`: ask about every shape at once."""

from collections.abc import Sequence

from rayconvex.cli import sweeps

DESCRIPTION = """\
What kind of function is it? Spend one budget on all the shapes (convex, quasi-convex, increasing in
each input, and more), say which are refuted, and advise on an optimiser. The same command again
continues it, as does a larger budget.

main keys, with the default first:
  problem=convex|concave|linear|ambulance|simopt   with problem.dim, problem.bases, problem.name
  problem._target_=module.function                 your own function, with problem.bounds
  problem.command='./model {x1} {seed}'            your own program, with problem.bounds
  budget=10000                                     the most simulator calls
  shape=auto|convex|concave                        concave if the function is to be maximised
  alpha=0.05  indifference=0  assume=auto|normal|skewed  problem.log_scale=[NAMES]
  seed=0  output=results  cluster.executor=auto|ray|local  cluster.address=auto|HOST:PORT

docs/sweeps.md describes every key.\
"""

EXAMPLES = """\
examples:
  rayconvex diagnose problem=ambulance problem.bases=2 budget=5000 output=results/two
  rayconvex diagnose problem._target_=model.cost 'problem.bounds=[[0,1],[0,10]]'\
"""


def main(arguments: Sequence[str]) -> int:
    return sweeps.main("diagnose", DESCRIPTION, EXAMPLES, arguments)
