"""Measure `diagnose`: python -m scripts.diagnose_benchmark [bbob] [separate] [alarms]

`bbob` needs `pip install coco-experiment`. Every witness is judged by the noise-free function.
The policy's constants were chosen on the tutorial's plant and on three of `separate_cases`.
"""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.comparison import Comparison
from rayconvex.policies.diagnosis.policy import DiagnosisPolicy
from rayconvex.results import Result
from scripts.benchmark.common import table
from scripts.search_suite import NOISES, Case, Mean, bowl, cube, drive, hartmann, ridge, rosenbrock

# The BBOB functions whose humps are 9 to 90 deviations of the noise.
_WITH_LARGE_HUMPS = (16, 17, 18, 21, 22, 23, 24)


def diagnose(case: Case, seed: int, budget: int) -> Result:
    policy = DiagnosisPolicy(case.bounds, budget, seed, common_random_numbers=case.paired)
    return drive(policy, case.simulator(seed)).result


def is_true(witness: Comparison, mean: Mean) -> bool:
    return bool((witness.contrasts @ mean(witness.points)).min() > 0)


def false_witnesses(found: Result, mean: Mean) -> int:
    return sum(not is_true(row.witness, mean) for row in found.diagnosis if row.witness)


def bbob_case(function: int, dim: int, instance: int) -> Case:
    import cocoex

    problem = cocoex.BareProblem("bbob", function, dim, instance)

    def mean(points: Floats) -> Floats:
        return np.array([problem(point) for point in points])

    quartiles = np.quantile(
        mean(np.random.default_rng(0).uniform(-5, 5, (2000, dim))), [0.25, 0.75]
    )
    return Case(mean, cube(dim, -5, 5), float(np.ptp(quartiles)) / 10)


def bbob(seeds: int) -> None:
    def rows() -> Iterator[list[object]]:
        for dim, seed in itertools.product((2, 5), range(seeds)):
            humps, false = [], 0
            for function in range(1, 25):
                case = bbob_case(function, dim, seed + 1)
                found = diagnose(case, seed, 10_000 if function in _WITH_LARGE_HUMPS else 5000)
                false += false_witnesses(found, case.mean)
                if found.diagnosis[1].witness:
                    humps.append(function)
            large = len(set(humps) & set(_WITH_LARGE_HUMPS))
            yield [dim, seed + 1, f"{large} of 7", ", ".join(map(str, humps)), false]

    header = ["Inputs", "Instance", "Large humps found", "All humps found", "False witnesses"]
    table("Humps in noisy BBOB", header, rows())


def separate_cases(rng: np.random.Generator) -> dict[str, Case]:
    """Functions of five inputs. The first three were used for tuning."""
    return {
        "Rosenbrock": Case(rosenbrock, cube(5, -2, 2), 200, "exponential", 0.5),
        "Concave kink": Case(ridge(rng, 5, lambda t: -abs(t)), cube(5), 0.15),
        "Flat far field": Case(lambda x: np.minimum(bowl(x), 1.5), cube(5), 0.3),
        "Ripple": Case(ridge(rng, 5, lambda t: 0.15 * np.sin(9 * t)), cube(5), 0.15, "lognormal"),
        "Hartmann 6, one input held": Case(
            lambda x: hartmann(np.column_stack([x, np.full(len(x), 0.5)])), cube(5, 0, 1), 0.15
        ),
        "Two wells and a product": Case(
            lambda x: (x[:, 0] ** 2 - 0.5) ** 2 + x[:, 1] + x[:, 2] * x[:, 3] + x[:, 4] ** 2,
            cube(5),
            0.2,
        ),
    }


def separate(seeds: int) -> None:
    def rows() -> Iterator[list[object]]:
        for seed in range(seeds):
            for name, case in separate_cases(np.random.default_rng(seed)).items():
                found = diagnose(case, seed, 10_000)
                # A search is only needed where the diagnosis has no witness to show.
                missed = [
                    f"{row.shape} {','.join(row.along)}".strip()
                    for row in found.diagnosis
                    if not row.witness
                    and case.search(seed, 5000, shape=row.shape, along=row.along).witness
                ]
                refuted = sum(row.witness is not None for row in found.diagnosis)
                yield [name, seed, refuted, false_witnesses(found, case.mean), ", ".join(missed)]

    header = ["Function", "Seed", "Rows refuted", "Falsely", "Found only by a search of its own"]
    table("One diagnosis of 10,000 calls, and searches of 5,000 each", header, rows())


def uneven(case: Case, noise: str) -> Case:
    """The case with noise whose deviation grows tenfold from one corner to the opposite one."""

    def simulator(seed: int):
        rng = np.random.default_rng([seed, 1])

        def simulate(points: Floats, replications: Ints) -> Floats:
            deviations = 0.3 * 10 ** (points.mean(axis=1) / 2)
            return case.mean(points) + deviations * NOISES[noise](rng.random(len(points)))

        return simulate

    return replace(case, simulate=simulator)


def alarms(seeds: int) -> None:
    means: dict[str, Mean] = {"Constant": lambda x: 0 * x[:, 0], "Plane": lambda x: x[:, 0]}

    def rows() -> Iterator[list[object]]:
        for (name, mean), noise in itertools.product(
            means.items(), ["normal", "lognormal", "rare event"]
        ):
            case = uneven(Case(mean, cube(2)), noise)
            found = [diagnose(case, seed, 2000) for seed in range(20 * seeds)]
            wrong = sum(false_witnesses(each, mean) > 0 for each in found)
            bests = [each.best for each in found if each.best]
            held = sum(best.low <= mean(best.point[None])[0] <= best.high for best in bests)
            yield [name, noise, f"{wrong} of {len(found)}", f"{held} of {len(bests)}"]

    header = ["Function", "Noise", "Any false alarm", "The best point's interval held its mean"]
    table("Diagnoses of 2,000 calls, with uneven noise", header, rows())


if __name__ == "__main__":
    sections = {"bbob": bbob, "separate": separate, "alarms": alarms}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections))
    parser.add_argument("--seeds", type=int, default=1, help="times 20, for the alarms")
    options = parser.parse_args()
    for section in options.sections:
        sections[section](options.seeds)
