"""Measure the search, beside the fixed design and plain random chords at the same budget.

    python -m scripts.search_benchmark [SECTION ...] [--seeds 20]

Run it from the project's root. It prints Markdown, and marks any figure that misses its target.
Every section but `time` gives the same figures on any machine, up to rounding. All of them together
take about an hour on one core; `time` takes about a minute. `bbob` needs the package
coco-experiment.
"""

import argparse
import importlib.util
import itertools
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import scipy

from rayconvex.api.search import Search
from rayconvex.arrays import Floats
from rayconvex.geometry import designs
from rayconvex.geometry.domain import Domain
from rayconvex.policies.rule import excess_bounds
from rayconvex.question import Question
from rayconvex.shapes import SHAPES
from rayconvex.shapes.base import Shape
from rayconvex.shapes.convex import CONVEX
from rayconvex.study import Study
from scripts.search_shapes import BARELY, VIOLATED, shaped
from scripts.search_suite import (
    BASINS,
    CONTROLS,
    FADING,
    FADING_BOUNDS,
    HELD_OUT,
    NOISES,
    PLAIN,
    ROUGH_BASINS,
    TUNING,
    Case,
    bowl,
    cube,
    packaged,
)

BUDGET, ALPHA = 10_000, 0.05
MEDIAN_TARGETS = {"Two ambulance bases": 300, "Weak direction 30": 2000}
# The other five are convex, so they can only give a false alarm.
BBOB_NOT_CONVEX = sorted({*range(1, 25)} - {1, 5, 12, 13, 14})
HAS_SIMOPT = importlib.util.find_spec("simopt") is not None


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def marked(text: object, met: bool) -> str:
    return f"{text}" if met else f"{text} (misses its target)"


def domain_of(case: Case) -> Domain:
    return Domain.box(case.bounds, case.options.get("integer", False))


def fixed_design(case: Case, seed: int) -> bool:
    """Whether `run`'s default design says "not convex" at one of a few looks within the budget."""
    domain, simulate = domain_of(case), case.simulator(seed)
    points = designs.midpoints(domain, np.random.default_rng(seed), domain.dim + 1)
    study, done, most = Study(points), 0, BUDGET // len(points)
    while done < most:
        numbers = np.arange(done, done := min(2 * done + 30, most))
        values = simulate(np.tile(points, (len(numbers), 1)), numbers.repeat(len(points)))
        study.observe(values.reshape(len(numbers), -1))
        if study.ready and study.label() != "undecided":
            return study.label() == "not convex"
    return False


def random_chords(case: Case, seed: int, count: int = 30) -> bool:
    """Whether one of some random chords is proven to bend, with calls and alpha shared equally."""
    domain, simulate = domain_of(case), case.simulator(seed)
    ends = domain.draw_many(np.random.default_rng(seed), 2 * count).reshape(count, 2, -1)
    halves = (ends[:, 1] - ends[:, 0]) / 2
    halves = np.where(domain.integer, np.trunc(halves), halves)
    points = (ends[:, :1] + np.arange(3)[:, None] * halves[:, None]).reshape(3 * count, -1)
    values, most = np.empty((count, 0, 3)), BUDGET // len(points)
    for numbers in np.array_split(np.arange(most), 4):
        more = simulate(np.tile(points, (len(numbers), 1)), numbers.repeat(len(points)))
        values = np.hstack([values, more.reshape(len(numbers), count, 3).swapaxes(0, 1)])
        lows, _ = excess_bounds(Question.checked(), values, CONVEX.contrasts, ALPHA / count, False)
        if (lows > 1e-9 * abs(values).max()).any():
            return True
    return False


def violations(seeds: int, baselines: bool, only: str) -> None:
    header = ["Function", "Found", "Median calls", "False witnesses", "Fixed design", "Chords"]
    everything: list[tuple[float, ...]] = []

    def row(name: str, runs: list[tuple[float, ...]], least: float, most: float) -> list[object]:
        calls, false, fixed, chords = np.array(runs).T
        found, median = np.isfinite(calls).sum(), np.median(calls)
        others = [f"{column.sum():.0f}" if baselines else "" for column in (fixed, chords)]
        return [
            name,
            marked(f"{found} of {len(runs)}", found >= least * len(runs)),
            marked(f"{median:,.0f}", median <= most),
            f"{false.sum():.0f}",
            *others,
        ]

    def rows(suite: dict) -> Iterator[list[object]]:
        first = len(everything)
        for name, make in suite.items():
            if only not in name or ("SimOpt" in name and not HAS_SIMOPT):
                continue
            for seed in range(seeds):
                case = make(np.random.default_rng(seed))
                found = case.search(seed, BUDGET)
                everything.append(
                    (
                        found.calls if found.witness else np.inf,
                        bool(found.witness) and case.true_excess(found) <= 0,
                        baselines and fixed_design(case, seed),
                        baselines and random_chords(case, seed),
                    )
                )
            yield row(name, everything[-seeds:], 0.8, MEDIAN_TARGETS.get(name, np.inf))
        if everything[first:]:
            yield row("**This half**", everything[first:], 0.95, 500)

    table("Violations: the half used for tuning", header, rows(TUNING))
    table("Violations: the half kept apart", header, rows(HELD_OUT))
    table("Violations: the whole suite", header, [row("**All**", everything, 0.95, 200)])


def false_alarms(seeds: int, only: str) -> None:
    noises = ["normal", "lognormal", "rare event"]
    totals = np.zeros(len(noises), int)

    def rows() -> Iterator[list[object]]:
        controls = {name: control for name, control in CONTROLS.items() if only in name}
        for name, (make, dim) in controls.items():
            alarms = np.zeros(len(noises), int)
            for seed in range(seeds):
                for column, noise in enumerate(noises):
                    # Odd seeds ask for common random numbers, in vain: the slack is then skewed.
                    case = Case(make(np.random.default_rng(seed)), cube(dim), 1.0, noise)
                    found = case.search(seed, BUDGET, common_random_numbers=seed % 2 == 1)
                    alarms[column] += found.witness is not None
            totals[:] += alarms
            yield [name, *(f"{count} of {seeds}" for count in alarms)]
        runs = seeds * len(controls)
        yield ["**All**", *(marked(f"{n} of {runs}", n <= ALPHA * runs) for n in totals)]

    table("False alarms on convex functions", ["Function", *noises], rows())


def network(seeds: int) -> None:
    if HAS_SIMOPT:
        case = packaged({"kind": "simopt", "name": "SAN-1"}, 0)
        alarms = sum(case.search(seed, 2000).witness is not None for seed in range(seeds))
        row = ["SimOpt SAN-1", marked(f"{alarms} of {seeds}", alarms <= ALPHA * seeds)]
        table("A convex simulator, in 2,000 calls", ["Function", "False alarms"], [row])


def plane(seed: int) -> Case:
    make, dim = CONTROLS["Plane 5"]
    return Case(make(np.random.default_rng(seed)), cube(dim), 1.0)


def bound(seeds: int) -> None:
    def rows() -> Iterator[list[object]]:
        for budget in 1000, 5000, 10_000, 20_000:
            results = [plane(seed).search(seed, budget) for seed in range(seeds)]
            bounds = [found.bound for found in results if not found.witness]
            share = max(found.share for found in results if not found.witness)
            met = budget < 20_000 or (max(bounds) <= 0.6 and share <= 0.05)
            largest = marked(f"{max(bounds):.2f}", met)
            yield [f"{budget:,}", f"{share:.0%}", f"{np.median(bounds):.2f}", largest]

    header = ["Calls", "Share", "Median bound", "Largest bound"]
    table("The bound on a plane in 5 dimensions, in noise deviations", header, rows())


def basins(seeds: int) -> None:
    def rows() -> Iterator[list[object]]:
        for name, (mean, bounds, around, edges, deviation) in BASINS.items():
            centre, errors = np.array(around)[:, None], []
            for seed in range(seeds):
                region = Case(mean, bounds, deviation).search(seed, 4000, around=around).region
                shares = np.inf if region is None else (region - centre) / (edges - centre)
                errors.append(np.max(abs(shares - 1)))
            close = sum(error <= 0.25 for error in errors)
            within = marked(f"{close} of {seeds}", close >= 0.7 * seeds)
            yield [name, within, f"{np.median(errors):.0%}", f"{max(errors):.0%}"]

    header = ["Function", "Every edge within 25%", "Worst edge, median", "Worst edge of all"]
    table("Basins, in 4,000 calls", header, rows())


def fading(seeds: int) -> None:
    def rows() -> Iterator[list[object]]:
        for name, (mean, edge, deviation) in FADING.items():
            whole = close = 0
            for seed in range(100, 100 + seeds):
                case = Case(mean, FADING_BOUNDS, deviation, common=seed % 2 / 2)
                region = case.search(seed, 3000, around=[1, 0]).region
                if region is not None:
                    whole += (region == FADING_BOUNDS).ravel()[1:].all()
                    close += abs((region[0, 0] - 1) / (edge - 1) - 1) <= 0.25
            yield [name, f"{whole} of {seeds}", f"{close} of {seeds}"]

    header = ["Function", "No false edge", "The true edge within 25%"]
    table("Basins where the curvature fades, in 3,000 calls", header, rows())


def earlier_runs(case: Case, seed: int, count: int = 150) -> pd.DataFrame:
    points = domain_of(case).draw_many(np.random.default_rng([seed, 2]), count)
    runs = pd.DataFrame(points, columns=[f"x{axis + 1}" for axis in range(points.shape[1])])
    return runs.assign(value=case.simulator(seed + 10**6)(points, np.arange(count)))


def plain(seeds: int) -> None:
    def calls(case: Case, seed: int, **options: object) -> float:
        found = case.search(seed, 1000, **options)
        return found.calls if found.witness and case.true_excess(found) > 0 else np.inf

    def rows() -> Iterator[list[object]]:
        names = list(PLAIN)
        for half, chosen in ("Used for tuning", names[:6]), ("Kept apart", names[6:]):
            runs = []
            for name, seed in itertools.product(chosen, range(seeds)):
                case = PLAIN[name](np.random.default_rng(seed))
                ways = {}, {"start": earlier_runs(case, seed)}, {"batch": 8}
                runs.append([calls(case, seed, **options) for options in ways])
            alone, started, batched = np.median(runs, axis=0)
            yield [
                half,
                f"{np.isfinite(runs).sum()} of {np.size(runs)}",
                marked(f"{alone:.0f}", alone <= 100),
                marked(f"{started:.0f}", started <= 70),
                marked(f"{batched:.0f}", batched <= 1.3 * alone),
            ]

    header = ["Functions", "Found", "Median calls", "After 150 runs", "With batch=8"]
    table("Violations of ten deviations, without common random numbers", header, rows())


def misleading(seeds: int) -> None:
    alarms = 0
    for seed in range(seeds):
        start = earlier_runs(Case(lambda x: -9 * bowl(x), cube(2), 0.1), seed)
        case = Case(lambda x: x.sum(axis=1), cube(2), 1.0, list(NOISES)[seed % len(NOISES)])
        alarms += case.search(seed, 500, start=start).witness is not None
    row = [marked(f"{alarms} of {seeds}", alarms <= ALPHA * seeds)]
    table("A plane after 150 runs of a dome, in 500 calls", ["False alarms"], [row])


def shapes(seeds: int, only: str) -> None:
    def rows() -> Iterator[list[object]]:
        for name in (name for name in VIOLATED if only in name):
            calls, false = [], 0
            for (dim, make), seed in itertools.product(VIOLATED[name], range(seeds)):
                case = shaped(name, make(np.random.default_rng(seed), dim), dim, seed % 2 == 1)
                found = case.search(seed, 5000)
                calls.append(found.calls if found.witness else np.inf)
                false += bool(found.witness) and case.true_excess(found) <= 0
            proven = np.isfinite(calls).sum()
            found_text = marked(f"{proven} of {len(calls)}", proven >= 0.95 * len(calls))
            yield [name, found_text, f"{np.median(calls):,.0f}", false]

    header = ["Shape, and its opposite", "Found", "Median calls", "False witnesses"]
    table("Violations of about two deviations, in 5,000 calls", header, rows())


def shape_alarms(seeds: int, only: str) -> None:
    noises = ["normal", "lognormal", "rare event"]

    def alarms(name: str, noise: str) -> str:
        count = 0
        for seed in range(seeds):
            case = shaped(name, BARELY[name], 2, seed % 2 == 1, noise=noise, uneven=True)
            count += case.search(seed, 600, common_random_numbers=seed % 4 < 2).witness is not None
        return marked(f"{count} of {seeds}", count <= ALPHA * seeds)

    rows = ([name, *(alarms(name, noise) for noise in noises)] for name in BARELY if only in name)
    table("False alarms with uneven noise, in 600 calls", ["Shape", *noises], rows)


def one_proof(trials: int = 600, most: int = 300) -> None:
    """The first proof's error where a contrast is exactly 0, if it were never given up."""
    level, question = ALPHA / 3, Question.checked()

    def rate(shape: Shape, noise: str) -> str:
        rng, size = np.random.default_rng(0), shape.contrasts.shape[1]
        values = NOISES[noise](rng.random((trials, most, size))) * rng.uniform(
            0.5, 1.5, (trials, 1, size)
        )
        # A hump's error is largest where its other contrast is plainly positive.
        weights, wrong = shape.contrasts[:1], np.zeros(trials, bool)
        for count in np.unique(np.geomspace(15, most, 12).astype(int)):
            wrong |= excess_bounds(question, values[:, :count], weights, level, False)[0] > 0
        return marked(f"{wrong.mean():.2%}", wrong.mean() <= level)

    noises = ["normal", "lognormal", "rare event"]
    rows = ([name, *(rate(shape, noise) for noise in noises)] for name, shape in SHAPES.items())
    table(f"The error of one proof, which is allowed {level:.2%}", ["Shape", *noises], rows)


def bbob(instance: int, only: str) -> None:
    import cocoex

    def found(function: int, dim: int) -> bool:
        problem = cocoex.BareProblem("bbob", function, dim, instance)

        def mean(points: Floats) -> Floats:
            return np.array([problem(point) for point in points])

        spread = scipy.stats.iqr(mean(np.random.default_rng(0).uniform(-5, 5, (2000, dim))))
        case = Case(mean, cube(dim, -5, 5), spread / 10)
        result = case.search(instance, 5000)
        assert not result.witness or case.true_excess(result) > 0, "a false witness"
        return result.witness is not None

    def rows() -> Iterator[list[object]]:
        for dim, target in (2, 18), (5, 18), (10, 16):
            if only in ("", str(dim)):
                missed = [number for number in BBOB_NOT_CONVEX if not found(number, dim)]
                count = len(BBOB_NOT_CONVEX) - len(missed)
                yield [dim, marked(count, count >= target), ", ".join(map(str, missed))]

    table(
        f"BBOB instance {instance}, in 5,000 calls", ["Dimension", "Found of 24", "Missed"], rows()
    )


def refuted_basins(seeds: int) -> None:
    smooth = {
        name: (partial(Case, mean, bounds, deviation), around)
        for name, (mean, bounds, around, _, deviation) in BASINS.items()
    }

    def rows() -> Iterator[list[object]]:
        for name, (make, around) in (smooth | ROUGH_BASINS).items():
            given = refuted = 0
            for seed in range(seeds):
                if (region := make().search(seed, 4000, around=around).region) is not None:
                    again = replace(make(), bounds=region.tolist()).search(seed + 100, 1000)
                    given, refuted = given + 1, refuted + (again.witness is not None)
            yield [name, f"{given} of {seeds}", marked(refuted, refuted <= 0.1 * seeds)]

    header = ["Function", "Basins given", "Refuted by 1,000 fresh calls"]
    table("Basins that were searched, in 4,000 calls", header, rows())


def own_time() -> None:
    def milliseconds(name: str, budget: int, dim: int) -> float:
        case = Case(CONTROLS[name][0](np.random.default_rng(0)), cube(dim), 1.0)
        search, simulate, outside = Search(case.bounds, budget), case.simulator(0), 0.0
        start = time.thread_time()
        while not search.done:
            batch = search.ask()
            called = time.thread_time()
            values = simulate(batch.points, batch.replications)
            outside += time.thread_time() - called
            search.tell(values)
        search.result()
        return 1e3 * (time.thread_time() - start - outside) / search.calls

    def rows() -> Iterator[list[object]]:
        milliseconds("Plane 5", 200, 5)  # Imports are no part of a call's cost.
        for name, dim in ("Bowl 3", 2), ("Plane 5", 5), ("Bowl 3", 10), ("Bowl 3", 30):
            few = float(np.median([milliseconds(name, 10_000, dim) for _ in range(5)]))
            many = milliseconds(name, 100_000, dim)
            label = f"{name.split()[0]} in {dim} dimensions"
            yield [label, marked(f"{few:.3f}", few < 0.2), marked(f"{many:.3f}", many <= 2 * few)]

    header = ["Function", "At 10,000 calls", "At 100,000 calls"]
    table("The search's own time, in ms a call", header, rows())


def main() -> None:
    sections = {
        "violations": lambda: violations(options.seeds, not options.no_baselines, options.only),
        "alarms": lambda: false_alarms(options.seeds, options.only),
        "network": lambda: network(options.seeds),
        "bound": lambda: bound(options.seeds),
        "basins": lambda: basins(options.seeds),
        "fading": lambda: fading(options.seeds),
        "refuted": lambda: refuted_basins(options.seeds),
        "plain": lambda: plain(options.seeds),
        "misleading": lambda: misleading(options.seeds),
        "shapes": lambda: shapes(options.seeds, options.only),
        "shape-alarms": lambda: shape_alarms(options.seeds, options.only),
        "proof": one_proof,
        "bbob": lambda: bbob(options.instance, options.only),
        "time": own_time,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; by default all")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--instance", type=int, default=2, help="of BBOB; 1 was used in tuning")
    parser.add_argument("--only", default="", help="the functions whose names hold this text")
    parser.add_argument("--no-baselines", action="store_true", help="measure only the search")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section is named {unknown.pop()}")
    for name in options.sections or sections:
        sections[name]()


if __name__ == "__main__":
    main()
