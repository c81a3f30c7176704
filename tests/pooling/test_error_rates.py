"""How often the pooled test refutes: seldom if the function has the shape, mostly if it has not."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rayconvex as rc
from rayconvex.pooling.data import PointData
from rayconvex.pooling.design import PooledDesign
from rayconvex.pooling.scan import Scan
from rayconvex.question import Question

EVEN = np.linspace(0, 1, 60)
SKEWED = np.sort(np.random.default_rng(0).lognormal(0, 1.2, 60))


@cache
def design_of(skewed, indifference=0.0):
    question = Question.checked(indifference=indifference).for_inputs(1)
    return PooledDesign(question, question.cone(SKEWED if skewed else EVEN))


def p_value(values, skewed=False, indifference=0.0, **known):
    data = PointData(values, np.ones(len(values)), np.zeros(len(values)), **known)
    return Scan(design_of(skewed, indifference), data).p_value


def assert_at_most(rate, alarms):
    assert stats.binom.sf(sum(alarms) - 1, len(alarms), rate) > 0.01, np.mean(alarms)


NOISES = {
    "normal": lambda rng, mean: mean + rng.normal(size=60),
    "lognormal": lambda rng, mean: mean + rng.lognormal(size=60),
    "proportional": lambda rng, mean: mean * rng.lognormal(0, 0.4, 60),
    "counts": lambda rng, mean: rng.poisson(mean).astype(float),
    "0 or 1": lambda rng, mean: (rng.random(60) < mean / mean.max() / 2).astype(float),
    "outliers": lambda rng, mean: (
        mean + rng.normal(size=60) * rng.choice([1, 15], 60, p=[0.95, 0.05])
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_a_linear_function_of_skewed_inputs_is_seldom_refuted(noise):
    rng, mean = np.random.default_rng(1), 0.1 + 3 * SKEWED
    assert_at_most(0.05, [p_value(noise(rng, mean), skewed=True) <= 0.05 for _ in range(60)])


def test_noise_in_proportion_to_skewed_sizes_fools_one_variance_but_not_the_test():
    rng = np.random.default_rng(2)
    tables = [SKEWED * rng.lognormal(0, 0.3, 60) for _ in range(30)]
    one_variance = np.full(60, np.mean(np.var(tables, axis=0)))
    assert np.mean([p_value(y, True, known_variances=one_variance) <= 0.05 for y in tables]) > 0.15
    assert_at_most(0.05, [p_value(y, True) <= 0.05 for y in tables])


@pytest.mark.slow
def test_with_known_noise_the_p_value_is_valid_and_not_far_from_uniform():
    rng = np.random.default_rng(3)
    values = np.array(
        [p_value(rng.normal(size=60), known_variances=np.ones(60)) for _ in range(150)]
    )
    assert_at_most(0.2, values <= 0.2)
    assert np.mean(values <= 0.2) > 0.07


@pytest.mark.parametrize(
    "truth",
    [-((EVEN - 0.5) ** 2), 8 * (EVEN - 0.5) ** 2 + np.exp(-(((EVEN - 0.6) / 0.1) ** 2))],
    ids=["cap", "bump on a bowl"],
)
def test_a_violation_of_seven_deviations_is_mostly_found(truth):
    distance = np.linalg.norm(design_of(False).solver(truth, np.ones(60)))
    rng = np.random.default_rng(4)
    assert sum(p_value(7 * truth / distance + rng.normal(size=60)) <= 0.05 for _ in range(20)) >= 17


def test_indifference_excuses_a_function_that_close_to_a_convex_one_and_no_other():
    cap = -4 * (EVEN - 0.5) ** 2  # Half of its height of 1 from the nearest convex function.
    values = cap + np.random.default_rng(5).normal(0, 0.001, 60)
    assert p_value(values, indifference=0.5) > 0.5
    assert p_value(values, indifference=0.2) < 1e-6


def test_a_declared_range_needs_more_evidence_and_still_finds_a_plain_violation():
    block = (np.abs(EVEN - 0.5) < 0.25).astype(float)
    assert p_value(block, width=1.0) < 0.001
    assert p_value(0.2 * block, width=1.0) == 1.0
    assert p_value(0.2 * block) < 0.001


@pytest.mark.slow
def test_common_random_numbers_that_bend_each_replication_are_not_pooled_as_independent():
    rng, x = np.random.default_rng(6), EVEN[::2]
    tables = [
        pd.DataFrame({"table": f"t{table}", "rep": rep, "x": x, "y": rng.normal(0, 0.05, 30)})
        .assign(y=lambda frame: frame.y + rng.normal() * (x - 0.5) ** 2)
        for table in range(40)
        for rep in range(3)
    ]  # fmt: skip

    def pooled_alarms(replicate):
        answers = rc.check(
            pd.concat(tables), "x", "y", replicate, by="table", estimator="vanilla", samples=2
        )
        witnesses = [answer.verdict.witness for answer in answers.values()]
        return [bool(witness and witness.region) for witness in witnesses]

    assert_at_most(0.05, pooled_alarms("rep"))
    assert sum(pooled_alarms("")) >= 6
