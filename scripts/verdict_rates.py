"""Measure how often the verdict is wrong, what it costs, and how good its forecast is.

    python scripts/verdict_rates.py [PART ...] [--scale 1] [--workers N]

Prints the Markdown tables of docs/validation.md, and exits with 1 if a rate that the guarantee
covers is significantly above alpha. `--scale` multiplies the number of studies.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from scipy import stats
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from scripts.rates import forecasts, normal, paths, shapes, skewed
from scripts.rates.noises import BEYOND, FITTED, GROUPS, HELD_OUT, pool

#: Maps a function over cases, perhaps in other processes.
Map = Callable[..., Iterator[Any]]


def too_many(errors: int, studies: int, chance: float = 0.001) -> bool:
    """Whether so many errors are unlikely at a rate of alpha."""
    return bool(stats.binom.sf(errors - 1, studies, normal.ALPHA) < chance)


def table(header: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"\n| {header} |\n" + "|---" * (header.count("|") + 1) + "|")
    for row in rows:
        cells = (f"{cell:.1%}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def tight(_: Map, scale: float) -> bool:
    """One tight inequality, with a look after each of 1,000 replications."""
    count, rows, failed = round(4000 * scale), [], False
    for group, noises in GROUPS.items():
        for name in noises:
            errors = [paths.ever_wrong(pool(name), a, count, 1000) for a in ("normal", "skewed")]
            rows.append((name, group, *(each / count for each in errors)))
            failed |= name not in BEYOND and too_many(errors[1], count)
    table("Noise | Set | `assume=normal` | Default", rows)
    return failed


def studies(each: Map, scale: float) -> bool:
    """Whole studies, for each kind of noise, design, noise model and direction of error."""
    count, noises = round(24 * scale), FITTED | HELD_OUT
    cases = [skewed.Case(*c) for c in product(noises, skewed.DESIGNS, skewed.MODELS, skewed.WRONG)]
    errors = dict(zip(cases, each(partial(skewed.count_errors, studies=count), cases), strict=True))
    failed = any(too_many(wrong, count, 0.01 / len(cases)) for wrong in errors.values())

    def rates(names: Iterable[str], **fixed: str) -> Iterator[float]:
        nonlocal failed
        for wrong in skewed.WRONG:
            wanted = {**fixed, "wrong": wrong}.items()
            some = [n for c, n in errors.items() if c.noise in names and wanted <= vars(c).items()]
            failed |= too_many(sum(some), count * len(some))
            yield sum(some) / (count * len(some))

    table("Noise | Wrongly `not convex` | Wrongly `convex`", ((n, *rates([n])) for n in noises))
    table(
        "Design | Model | Fitted: wrongly `not convex` | wrongly `convex` | "
        "Held out: wrongly `not convex` | wrongly `convex`",
        (
            (d, m, *rates(FITTED, design=d, model=m), *rates(HELD_OUT, design=d, model=m))
            for d, m in product(skewed.DESIGNS, skewed.MODELS)
        ),
    )
    hidden = skewed.Case("An event of chance 0.02", "3 points", "correlated", "convex")
    share = skewed.count_errors(replace(hidden, always_shifted=True), 8 * count) / (8 * count)
    print(f"\nAn event of chance 0.02 under a common shift, wrongly convex: {share:.0%}")
    return failed


def other_shapes(each: Map, scale: float) -> bool:
    """Whole studies of the shapes beyond convexity, with most of the noise at one point."""
    count, rows, failed = round(100 * scale), [], False
    for shape, noise in product(shapes.GRIDS, shapes.NOISES):
        rates = []
        for has_shape, levels in product((True, False), shapes.GRIDS[shape]):
            models = "correlated", "independent"
            cases = [shapes.ShapeCase(shape, levels, noise, model, has_shape) for model in models]
            errors = sum(each(partial(skewed.count_errors, studies=count), cases))
            rates.append(errors / (2 * count))
            failed |= too_many(errors, 2 * count)
        rows.append((f"`{shape}`", noise, *rates))
    table(
        "Shape | Noise | Wrongly refuted: one comparison | larger grid | "
        "Wrongly confirmed: one comparison | larger grid",
        rows,
    )
    return failed


def one_look(_: Map, scale: float) -> bool:
    """One look at three points, over every kind of noise that the rule covers."""
    count, rows, failed = round(100 * scale), [], False
    for length in 5, 20, 100:
        rates = []
        for name, model in product(FITTED | HELD_OUT, ("correlated", "independent")):
            cases = (skewed.Case(name, "3 points", model, "convex", a) for a in ("normal", "auto"))
            (before, _), (wrong, claimed) = (
                skewed.one_look_errors(c, count, length) for c in cases
            )
            rates.append((before / count, wrong / count, claimed / count))
            failed |= too_many(claimed, count, 1e-4)
        means = [sum(column) / len(rates) for column in zip(*rates, strict=True)]
        rows.append((length, *means, max(claimed for *_, claimed in rates)))
    table("Replications | `assume=normal` | Default | And said to hold under skew | At worst", rows)
    return failed


def price(_: Map, scale: float) -> bool:
    """The median replications to a verdict on normal noise."""
    effects, count = (3, 1, 0.3, 0.15), round(2000 * scale)
    rows = [
        (name, *(round(paths.median_replications(e, assume, count, 1000)) for e in effects))
        for name, assume in (("`assume=normal`", "normal"), ("Default", "skewed"))
    ]
    for name, assume in ("Default", "auto"), ("`assume=normal`", "normal"):
        median = partial(forecasts.median_replications, "independent", assume)
        counts = (round(median(effect, round(100 * scale))) for effect in effects)
        rows.append((f"{name}, `independent` noise", *counts))
    table(f"Effect, in deviations of the slack | {' | '.join(map(str, effects))}", rows)
    return False


def forecast(_: Map, scale: float) -> bool:
    """How often the range that was forecast after 40 replications held the true count."""
    rows = []
    for noise in "Normal", "A newsvendor's shortage", "Pareto, index 3", "An insurer's claims":
        counts = (forecasts.coverage(noise, *t, round(100 * scale)) for t in forecasts.TRUTHS)
        n = sum(counts, Counter[str]())
        among_closed = n["closed, held"] / n["closed"] if n["closed"] else ""
        shares = n["held"] / n["all"], n["closed"] / n["all"], among_closed
        rows.append((noise, n["all"], *shares))
    table("Noise | Forecasts | Right | With an upper end | Right among those", rows)
    return False


def normal_noise(each: Map, scale: float) -> bool:
    """`assume=normal` on normal noise, with a look after each of 100 replications."""
    count, cases = round(2000 * scale), normal.cases()
    errors = list(each(partial(normal.count_errors, studies=count), cases))
    intervals = (stats.binomtest(wrong, count).proportion_ci() for wrong in errors)
    rates = (
        f"{wrong / count:.1%} ({100 * low:.1f} to {100 * high:.1f})"
        for wrong, (low, high) in zip(errors, intervals, strict=True)
    )
    # The cases come in pairs: a convex truth, and one that is not.
    rows = ((case.setting, next(rates), next(rates)) for case in cases[::2])
    table("Design | Model | Noise | Wrongly `not convex` | Wrongly `convex`", rows)
    return any(too_many(wrong, count) for wrong in errors)


PARTS = {
    part.__name__: part
    for part in (tight, studies, other_shapes, one_look, price, forecast, normal_noise)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"{', '.join(unknown)} is no part. Use: {', '.join(PARTS)}.")
    with threadpool_limits(1), ProcessPoolExecutor(options.workers) as workers:
        failures = [PARTS[part](workers.map, options.scale) for part in options.parts or PARTS]
    return int(any(failures))


if __name__ == "__main__":
    raise SystemExit(main())
