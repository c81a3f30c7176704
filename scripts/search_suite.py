"""The functions on which the search is measured, and a way to drive a search with them.

Each case draws its directions and centres from the seed. Its noiseless mean judges every witness.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from rayconvex.api.search import Search, SearchResult
from rayconvex.arrays import Floats, Ints

Mean = Callable[[Floats], Floats]
Simulate = Callable[[Floats, Ints], Floats]

#: Each turns uniform numbers into noise of mean 0 and deviation 1.
NOISES: dict[str, Callable[[Floats], Floats]] = {
    "normal": lambda u: scipy.special.ndtri(u),
    "exponential": lambda u: -np.log(u) - 1,
    "lognormal": lambda u: (np.exp(scipy.special.ndtri(u)) - np.e**0.5) / (np.e**2 - np.e) ** 0.5,
    "rare event": lambda u: ((u < 0.02) - 0.02) / 0.14,
}


@dataclass(frozen=True)
class Case:
    mean: Mean
    bounds: list[list[float]]
    #: The deviation of one call's noise.
    deviation: float = 0.0
    noise: str = "normal"
    #: The share of the noise's variance that calls of one replication have in common.
    common: float = 0.0
    #: A real simulator, in place of `mean` plus noise.
    simulate: Callable[[int], Simulate] | None = None
    options: dict[str, Any] = field(default_factory=dict)
    #: Whether the deviation runs from half to one and a half times that, along the first input.
    uneven: bool = False

    @property
    def paired(self) -> bool:
        return self.common > 0 or self.simulate is not None

    def simulator(self, seed: int) -> Simulate:
        if self.simulate:
            return self.simulate(seed)
        rng = np.random.default_rng([seed, 1])
        shared = rng.random(2**16)

        def simulate(points: Floats, replications: Ints) -> Floats:
            own = NOISES[self.noise](rng.random(len(points)))
            common = NOISES[self.noise](shared[replications % len(shared)]) if self.common else 0
            noise = np.sqrt(self.common) * common + np.sqrt(1 - self.common) * own
            if self.uneven:
                noise = noise * np.interp(points[:, 0], self.bounds[0], [0.5, 1.5])
            return self.mean(points) + self.deviation * noise

        return simulate

    def search(self, seed: int, budget: int = 10_000, **options: Any) -> SearchResult:
        options = {"common_random_numbers": self.paired, **self.options, **options}
        return drive(Search(self.bounds, budget, seed, **options), self.simulator(seed))

    def true_excess(self, found: SearchResult) -> float:
        assert found.witness
        return float((found.witness.contrasts @ self.mean(found.witness.points)).min())


def drive(search: Search, simulate: Simulate) -> SearchResult:
    while not search.done:
        batch = search.ask()
        search.tell(simulate(batch.points, batch.replications))
    return search.result()


def cube(dim: int, low: float = -1, high: float = 1) -> list[list[float]]:
    return [[low, high]] * dim


def bowl(x: Floats) -> Floats:
    return (x**2).sum(axis=1)


def direction(rng: np.random.Generator, dim: int) -> Floats:
    vector = rng.standard_normal(dim)
    return vector / np.linalg.norm(vector)


def rosenbrock(x: Floats) -> Floats:
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def branin(x: Floats) -> Floats:
    a, b = x.T
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def himmelblau(x: Floats) -> Floats:
    return (x[:, 0] ** 2 + x[:, 1] - 11) ** 2 + (x[:, 0] + x[:, 1] ** 2 - 7) ** 2


def hartmann(x: Floats) -> Floats:
    if x.shape[1] == 3:
        scales = [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]
        centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    else:
        scales = [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
        centres = [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    squares = (np.array(scales) * (x[:, None] - np.array(centres) / 1e4) ** 2).sum(axis=2)
    return -np.exp(-squares) @ [1, 1.2, 3, 3.2]


def ackley(x: Floats) -> Floats:
    funnel = -20 * np.exp(-0.2 * np.sqrt((x**2).mean(axis=1)))
    return funnel - np.exp(np.cos(2 * np.pi * x).mean(axis=1)) + 20 + np.e


def styblinski_tang(x: Floats) -> Floats:
    return (x**4 - 16 * x**2 + 5 * x).sum(axis=1) / 2


def bump(rng: np.random.Generator, dim: int, width: float, height: float) -> Mean:
    centre = rng.uniform(-0.6, 0.6, dim)
    return lambda x: bowl(x) + height * np.exp(-bowl(x - centre) / (2 * width**2))


def ridge(rng: np.random.Generator, dim: int, curve: Mean) -> Mean:
    across, offset = direction(rng, dim), rng.uniform(-0.3, 0.3)
    return lambda x: bowl(x) + curve(x @ across - offset)


def corner(rng: np.random.Generator, dim: int) -> Mean:
    signs = rng.choice([-1, 1], dim)
    return lambda x: bowl(x) - 6 * (x @ signs / dim - 0.6).clip(min=0)


def weak_direction(rng: np.random.Generator, dim: int) -> Mean:
    """Every eigenvalue is 1 but for one of −0.1."""
    weak = direction(rng, dim)
    return lambda x: bowl(x) - 1.1 * (x @ weak) ** 2


def packaged(settings: dict[str, Any], judging: int) -> Case:
    """A problem that comes with rayconvex. The mean of `judging` other replications judges it."""
    from rayconvex.problems.calls import Job
    from rayconvex.problems.catalog import make_problem

    problem = make_problem(settings)
    assert problem.domain

    def simulator(seed: int) -> Simulate:
        def simulate(points: Floats, replications: Ints) -> Floats:
            entries = [(int(n), range(row, row + 1)) for row, n in enumerate(replications)]
            return problem.run(Job(points, seed, entries, alone=True)).values[:, 0]

        return simulate

    def mean(points: Floats) -> Floats:
        numbers = np.repeat(np.arange(judging), len(points))
        values = simulator(10**6)(np.tile(points, (judging, 1)), numbers)
        return values.reshape(judging, -1).mean(axis=0)

    bounds = np.column_stack([problem.domain.low, problem.domain.high]).tolist()
    return Case(mean, bounds, simulate=simulator)


def staffing() -> Case:
    """Three shifts with Poisson demand. Opening a shift at all has a fixed cost."""
    rates, demands = np.array([6, 9, 4]), np.arange(60)

    def cost(staff: Floats, demand: Floats) -> Floats:
        return staff + 3 * (demand - staff).clip(min=0) + 5 * (staff > 0)

    def mean(x: Floats) -> Floats:
        chances = scipy.stats.poisson.pmf(demands, rates[:, None])
        return (cost(x[..., None], demands) * chances).sum(axis=(1, 2))

    def simulator(seed: int) -> Simulate:
        demand = np.random.default_rng([seed, 1]).poisson(rates, (2**14, 3))
        return lambda x, replications: cost(x, demand[replications % len(demand)]).sum(axis=1)

    return Case(mean, cube(3, 0, 15), simulate=simulator, options={"integer": True})


def planes(rng: np.random.Generator, dim: int, combine: Callable[..., Floats]) -> Mean:
    slopes = rng.standard_normal((dim, 6))
    return lambda x: combine(x @ slopes, axis=1)


Maker = Callable[[np.random.Generator], Case]

#: The search's constants were chosen on these,
TUNING: dict[str, Maker] = {
    "Rosenbrock 2": lambda rng: Case(rosenbrock, cube(2, -2, 2), 100),
    "Himmelblau": lambda rng: Case(himmelblau, cube(2, -5, 5), 60, "lognormal"),
    "Hartmann 3": lambda rng: Case(hartmann, cube(3, 0, 1), 1.0, common=0.5),
    "Ackley 5": lambda rng: Case(ackley, cube(5, -5, 5), 1.0, "exponential"),
    "Narrow bump 2": lambda rng: Case(bump(rng, 2, 0.08, 0.4), cube(2), 0.1),
    "Concave kink 5": lambda rng: Case(ridge(rng, 5, lambda t: -abs(t)), cube(5), 0.15),
    "Ripple 6": lambda rng: Case(ridge(rng, 6, lambda t: 0.15 * np.sin(9 * t)), cube(6), 0.15),
    "One corner 3": lambda rng: Case(corner(rng, 3), cube(3), 0.1, "lognormal", 0.5),
    "Weak direction 10": lambda rng: Case(weak_direction(rng, 10), cube(10), 0.3),
    "Step 2": lambda rng: Case(ridge(rng, 2, lambda t: 0.3 * (t > 0)), cube(2), 0.1),
    "Two ambulance bases": lambda rng: packaged({"kind": "ambulance", "bases": 2}, 400),
    "Staffing, integer": lambda rng: staffing(),
}
#: and these were kept apart.
HELD_OUT: dict[str, Maker] = {
    "Rosenbrock 5": lambda rng: Case(rosenbrock, cube(5, -2, 2), 200, "exponential", 0.5),
    "Branin": lambda rng: Case(branin, [[-5, 10], [0, 15]], 15),
    "Hartmann 6": lambda rng: Case(hartmann, cube(6, 0, 1), 0.3),
    "Styblinski–Tang 4": lambda rng: Case(styblinski_tang, cube(4, -5, 5), 40, "lognormal"),
    "Bump 4": lambda rng: Case(bump(rng, 4, 0.25, 1.0), cube(4), 0.2, common=0.5),
    "Concave kink 3": lambda rng: Case(
        ridge(rng, 3, lambda t: -0.8 * abs(t)), cube(3), 0.1, "exponential"
    ),
    "Ripple 2": lambda rng: Case(
        ridge(rng, 2, lambda t: 0.1 * np.sin(15 * t)), cube(2), 0.1, "lognormal"
    ),
    "Flat far field 4": lambda rng: Case(lambda x: np.minimum(bowl(x), 1.5), cube(4), 0.3),
    "Weak direction 30": lambda rng: Case(weak_direction(rng, 30), cube(30), 0.5),
    "Step 6": lambda rng: Case(ridge(rng, 6, lambda t: 0.6 * (t > 0)), cube(6), 0.2, common=0.5),
    "Three ambulance bases": lambda rng: packaged({"kind": "ambulance", "bases": 3}, 400),
    "SimOpt SSCONT-1": lambda rng: packaged({"kind": "simopt", "name": "SSCONT-1"}, 300),
}
#: Wells about a known point: the function, its bounds, that point, the basin and the noise.
BASINS: dict[str, tuple[Mean, list[list[float]], list[float], list[list[float]], float]] = {
    "Double well": (
        lambda x: (x[:, 0] ** 2 - 1) ** 2 + x[:, 1] ** 2,
        [[-1.6, 1.6], [-1, 1]],
        [1, 0],
        [[3**-0.5, 1.6], [-1, 1]],
        0.2,
    ),
    "Cosine well": (
        lambda x: -np.cos(x[:, 0]) - np.cos(2 * x[:, 1]),
        [[-4, 5], [-3, 3]],
        [0, 0],
        [[-np.pi / 2, np.pi / 2], [-np.pi / 4, np.pi / 4]],
        0.2,
    ),
    # It is convex within a circle, which the corners of the box are the first to meet.
    "Gaussian well": (
        lambda x: -np.exp(-bowl(x) / 2),
        cube(2, -3, 3),
        [0, 0],
        cube(2, -(0.5**0.5), 0.5**0.5),
        0.05,
    ),
}


def shoulder(x: Floats) -> Floats:
    return -2 * np.minimum(x[:, 0] + 2, 0) ** 2


#: Functions on `FADING_BOUNDS` that bend only at a low first input, and whose curvature fades to
#: zero elsewhere: the function, the edge of its basin about (1, 0), and the noise.
FADING: dict[str, tuple[Mean, float, float]] = {
    "Softplus": (lambda x: np.logaddexp(0, -4 * x[:, 0]) + shoulder(x) + x[:, 1] ** 2, -2, 0.05),
    "Hinge": (lambda x: 2 * np.maximum(-x[:, 0], 0) + shoulder(x) + x[:, 1] ** 2, -2, 0.05),
    "Gaussian tail": (lambda x: 3 * np.exp(-((x[:, 0] + 2) ** 2)) + x[:, 1] ** 2, -1.293, 0.02),
    "Tail with a flat input": (lambda x: 3 * np.exp(-((x[:, 0] + 2) ** 2)), -1.293, 0.1),
    "Log-sum-exp": (lambda x: np.logaddexp(-3 * x[:, 0], 2 * x[:, 1]) + shoulder(x), -2, 0.02),
}
FADING_BOUNDS = [[-3.0, 4.0], [-1.0, 1.0]]
#: Convex functions with their dimensions. Any witness is a false alarm.
CONTROLS: dict[str, tuple[Callable[[np.random.Generator], Mean], int]] = {
    "Plane 5": (lambda rng: planes(rng, 5, np.mean), 5),
    "Bowl 3": (lambda rng: bowl, 3),
    "Norm 4": (lambda rng: lambda x: np.sqrt(bowl(x)), 4),
    "Maximum of planes 2": (lambda rng: planes(rng, 2, np.max), 2),
    "Log-sum-exp 6": (lambda rng: planes(rng, 6, scipy.special.logsumexp), 6),
}


def wells(x: Floats) -> Floats:
    return (x[:, 0] ** 2 - 1) ** 2 + bowl(x[:, 1:])


#: Violations of ten deviations or more, in 2 and 3 dimensions. The first half was used for tuning.
PLAIN: dict[str, Maker] = {
    "Rosenbrock 2": lambda rng: Case(rosenbrock, cube(2, -2, 2), 10),
    "Himmelblau": lambda rng: Case(himmelblau, cube(2, -5, 5), 10),
    "Two wells 2": lambda rng: Case(wells, [[-1.6, 1.6], [-1, 1]], 0.1),
    "Dome 3": lambda rng: Case(lambda x: -bowl(x), cube(3), 0.2),
    "Hartmann 3": lambda rng: Case(hartmann, cube(3, 0, 1), 0.2),
    "Two wells 3": lambda rng: Case(wells, cube(3, -1.6, 1.6), 0.1),
    "Branin": lambda rng: Case(branin, [[-5, 10], [0, 15]], 5),
    "Styblinski–Tang 3": lambda rng: Case(styblinski_tang, cube(3, -5, 5), 8),
    "Concave kink 2": lambda rng: Case(ridge(rng, 2, lambda t: -2 * abs(t)), cube(2), 0.05),
    "Wide bump 2": lambda rng: Case(bump(rng, 2, 0.3, 1.5), cube(2), 0.08),
    "Saddle 3": lambda rng: Case(ridge(rng, 3, lambda t: -2 * t**2), cube(3), 0.1),
    "Step 3": lambda rng: Case(ridge(rng, 3, lambda t: 2.0 * (t > 0)), cube(3), 0.08),
}


def inventory() -> Case:
    """The cost of an (s, S) policy over 40 periods, with s and the gap S − s as whole numbers."""

    def costs(x: Floats, demands: Floats) -> Floats:
        stock, total = x.sum(axis=1), np.zeros(len(x))
        for demand in demands.T:
            order = stock < x[:, 0]
            stock = np.where(order, x.sum(axis=1), stock) - demand
            total += 32 * order + stock.clip(min=0) - 5 * stock.clip(max=0)
        return total / demands.shape[1]

    def simulator(seed: int) -> Simulate:
        demands = np.random.default_rng([seed, 1]).poisson(10, (2**13, 40))
        return lambda x, replications: costs(x, demands[replications % len(demands)])

    def mean(x: Floats) -> Floats:
        values = simulator(10**6)(x.repeat(2000, axis=0), np.tile(np.arange(2000), len(x)))
        return values.reshape(len(x), -1).mean(axis=1)

    return Case(mean, [[0, 40], [1, 60]], simulate=simulator, options={"integer": True})


#: Functions with a kink or whole inputs, each with the point whose basin is asked for.
ROUGH_BASINS: dict[str, tuple[Callable[[], Case], list[float]]] = {
    "Capped cone": (
        lambda: Case(lambda x: np.minimum(bowl(x) ** 0.5, 1), cube(2, -3, 3), 0.02),
        [0, 0],
    ),
    "Lower of two bowls": (
        lambda: Case(
            lambda x: np.minimum(bowl(x - 0.6), bowl(x + 0.6) + 0.2), cube(2, -2, 2), 0.05
        ),
        [0.6, 0.6],
    ),
    "Integer cosine well": (
        lambda: Case(
            lambda x: -np.cos(x / 5).sum(axis=1), cube(2, -20, 20), 0.02, options={"integer": True}
        ),
        [0, 0],
    ),
    "(s, S) inventory": (inventory, [9, 22]),
}
