"""`rayconvex search`: look for a violation anywhere in a box."""

from collections.abc import Sequence

from rayconvex.cli import sweeps

DESCRIPTION = """\
Does the function bend the wrong way anywhere within its bounds? The answer is "not convex", with
three points that show it, or "no violation found", with what was ruled out. The same command again
continues a search, as does a larger budget.

main keys, with the default first:
  problem=convex|concave|linear|ambulance|simopt   with problem.dim, problem.bases, problem.name
  problem._target_=module.function                 your own function, with problem.bounds
  problem.command='./model {x1} {seed}'            your own program, with problem.bounds
  budget=10000                                     the most simulator calls
  around=[X1,X2,...]|best                          also estimate the basin about this point
  start=FILE|FOLDER  batch=1                       earlier runs; calls to ask for at once
  shape=auto|convex|concave|increasing|quasiconvex|...   along=[NAMES]  problem.log_scale=[NAMES]
  alpha=0.05  indifference=0  assume=auto|normal|skewed
  seed=0  output=results  cluster.executor=auto|ray|local  cluster.address=auto|HOST:PORT

docs/search.md explains the answer, and docs/sweeps.md describes every key.\
"""

EXAMPLES = """\
examples:
  rayconvex search problem=ambulance problem.bases=2 budget=5000 output=results/two
  rayconvex search -m problem=ambulance problem.bases=1,2,3 'seed=range(20)' output=results/bases
  rayconvex search problem._target_=model.cost 'problem.bounds=[[0,1],[0,10]]' 'around=[0.5,4]'\
"""


def main(arguments: Sequence[str]) -> int:
    return sweeps.main("search", DESCRIPTION, EXAMPLES, arguments)
