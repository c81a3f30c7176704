"""False alarms, and the honesty of the bound."""

from contextlib import suppress

import numpy as np
import pytest
from scipy.stats import binom

from rayconvex.api.search import Search
from rayconvex.geometry.domain import Domain
from rayconvex.policies import bound as bounding
from rayconvex.policies import confirmation
from rayconvex.policies.confirmation import share_of_alpha
from rayconvex.policies.history import CallHistory
from rayconvex.policies.space import Space
from rayconvex.policies.stencil_table import StencilTable
from rayconvex.policies.stencils import Stencils
from rayconvex.question import Question
from rayconvex.shapes.convex import CONVEX
from scripts.search_suite import NOISES, Case, bowl, bump, cube, drive, rosenbrock
from tests.policies.searches import dome, plane, run


def too_many(errors, runs, rate=0.05):
    return binom.sf(errors - 1, runs, rate) < 0.01


def test_the_shares_of_alpha_never_add_up_to_more_than_one():
    assert 0.9999 < share_of_alpha(np.arange(1e6)).sum() <= 1
    assert sum(part for _, part in bounding.TIERS) <= 1


def test_a_witness_rests_only_on_replications_that_came_after_its_choice():
    """The function is a dome until a chord is chosen, and a plane from then on."""
    search, rng = Search(cube(1), 1000), np.random.default_rng(0)
    while not search.done:
        points, levels = search.ask().points, search._controller.confirmations.levels
        search.tell(rng.normal(0, 0.1, len(points)) + (0 if levels else dome(points)))
    assert search.label == "no violation found"
    assert len(levels) > 0
    assert sum(levels) <= 0.05


@pytest.mark.parametrize("alpha", [0.05, 0.01])
def test_each_attempt_at_a_proof_gets_its_own_share_of_alpha(alpha, monkeypatch):
    """The function is a dome while it is explored, and a bowl in every attempt at a proof."""
    received = {}
    bounds = confirmation.excess_bounds

    def spy(question, values, weights, level, deterministic):
        received.setdefault(values[0, 0].tobytes(), set()).add(level)
        return bounds(question, values, weights, level, deterministic)

    monkeypatch.setattr(confirmation, "excess_bounds", spy)
    search = Search(cube(2), 3000, alpha=alpha, common_random_numbers=False)
    rng = np.random.default_rng(0)
    while not search.done and len(received) < 6:
        points = search.ask().points
        attempts = search._controller.confirmations._attempts
        proving = ("convex", points[:3].tobytes()) in attempts
        search.tell(
            rng.normal(0, 0.1, len(points)) + (9 * bowl(points) if proving else dome(points))
        )
    assert search.label == "no violation found"
    shares = [1 / 3, 1 / 6, 1 / 10, 1 / 15, 1 / 21, 1 / 28]
    assert [level for (level,) in received.values()] == pytest.approx(alpha * np.array(shares))


def rare_event_alarms(runs, assume):
    """The mean is 0. In the 98% of replications without the event, it is a dome."""
    alarms = 0
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        events = rng.random(2000) < 0.02

        def simulate(points, replications, events=events):
            return dome(points) * (1 - 50 * events[replications])

        found = drive(Search(cube(1), 1000, seed, assume=assume), simulate)
        alarms += found.witness is not None
    return alarms


@pytest.mark.slow
def test_a_rare_event_that_has_not_happened_yet_is_waited_for():
    assert not too_many(rare_event_alarms(12, "auto"), 12)
    assert too_many(rare_event_alarms(12, "normal"), 12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "budget"), [("normal", 600), ("lognormal", 600), ("rare event", 1500)]
)
def test_false_alarms_on_a_plane(noise, budget):
    """A proof waits longer where values are mostly ties, so a rare event needs more calls."""

    def alarms(mean, runs):
        case = Case(mean, cube(2), 1.0, noise)
        options = [{"common_random_numbers": seed % 2 == 1} for seed in range(runs)]
        found = (case.search(n, budget, **given) for n, given in enumerate(options))
        return sum(bool(each.witness) for each in found)

    assert not too_many(alarms(plane, 16), 16)
    assert too_many(alarms(dome, 6), 6)


def wrong_bounds(runs, noise):
    """On −x² over [0, 1], a share q of the chords bends by more than (1 − √q)² / 4."""
    wrong = 0
    for seed in range(runs):
        rng, history = np.random.default_rng(seed), CallHistory(common=False)
        space = Space(Domain.box([[0, 1]]), rng)
        table = StencilTable(Stencils(CONVEX, space), history)
        sampler = bounding.BoundSampler(table, history, Question.checked(), rng)
        steps, values = sampler.spend(4500), None
        with suppress(StopIteration):
            while batch := steps.send(values):
                values = dome(batch.points) + 0.02 * NOISES[noise](rng.random(len(batch)))
                history.record(batch.points, values, drew=True)
        bound, share = sampler.statement()
        wrong += bound < (1 - share**0.5) ** 2 / 4
    return wrong


@pytest.mark.parametrize("noise", ["normal", "lognormal"])
def test_the_bound_holds_with_its_confidence(noise, monkeypatch):
    assert not too_many(wrong_bounds(40, noise), 40)
    monkeypatch.setattr(bounding, "TIERS", ((0.05, 14.0),))  # Far too few chords.
    assert too_many(wrong_bounds(12, noise), 12)


@pytest.mark.slow
def test_the_bound_on_a_plane_is_close():
    found = run(plane, 5, 1.0, 20_000).found
    assert found.share == 0.05
    assert 0.2 < found.bound <= 0.6


def test_noise_that_cancels_on_a_plane_does_not_hold_up_the_bound():
    on_plane, on_bowl = (Case(f, cube(3), 1.0, common=1.0).search(0, 1000) for f in (plane, bowl))
    assert on_plane.share == on_bowl.share == 0.5
    assert on_bowl.bound == 0 < on_plane.bound


@pytest.mark.slow
def test_the_bound_on_a_plane_is_close_where_the_noise_cancels():
    found = Case(plane, cube(5), 1.0, common=1.0).search(0, 20_000)
    assert found.share == 0.05
    assert 0.2 < found.bound <= 0.6


ROUNDED_PLANES = {
    "doubles": (plane, cube(3)),
    "far from zero": (lambda x: plane(x) + 1e9, cube(2)),
    "far box": (lambda x: plane(x) - np.pi * 2e9, cube(2, 1e9, 1e9 + 1)),
    "singles": (lambda x: (plane(x) + 1000).astype(np.float32), cube(2)),
    "singles inside": (lambda x: 0.1 * plane(x).astype(np.float32).astype(float), cube(2)),
    "cancelling": (lambda x: (1e6 * x[:, 0] + x[:, 1]) - 1e6 * x[:, 0], cube(2)),
    "two decimals": (lambda x: plane(x).round(2), cube(2)),
    "four digits": (lambda x: np.array([float(f"{v:.4g}") for v in 40 * plane(x)]), cube(2)),
    "constant": (lambda x: 0 * x[:, 0], cube(2)),
}


@pytest.mark.parametrize("name", ROUNDED_PLANES)
def test_rounding_on_a_plane_is_no_witness(name):
    found = run(*ROUNDED_PLANES[name], 0, 600).found
    assert (found.label, found.share) == ("no violation found", 0.05)


def test_rounding_is_no_witness_where_the_noise_cancels():
    found = Case(plane, cube(3), 1.0, common=1.0).search(0, 1500)
    assert found.label == "no violation found"


def test_a_slight_true_bend_beside_a_steep_plane_is_no_rounding():
    flawed = bump(np.random.default_rng(0), 2, 0.15, 0.5)
    assert run(lambda x: 1e6 * x[:, 0] + flawed(x), 2, 0).true_excess(flawed) > 0


def test_a_deterministic_function_needs_few_calls_and_its_witness_is_exact():
    searched = run(rosenbrock, cube(2, -2, 2), 0)
    assert searched.found.calls < 100
    assert searched.found.witness.low == pytest.approx(searched.true_excess(rosenbrock))


def test_noise_of_its_own_is_not_taken_for_none():
    search, rng = Search(cube(2), 600), np.random.default_rng(0)
    while not search.done:
        search.tell(rng.standard_normal(len(search.ask())), drew=False)
    assert search.label == "no violation found"


def test_noise_that_cancels_gets_the_short_wait_and_a_warning():
    found = Case(dome, cube(2), 1.0, common=1.0).search(0)
    assert found.calls < 200
    assert "rare event" in found.warnings[0]


def test_a_small_deterministic_lattice_is_used_up():
    searched = run(bowl, cube(2, 0, 3), 0, integer=True)
    assert searched.search.settled
    assert searched.found.calls < 16 + 24
    assert searched.found.bound == 0


@pytest.mark.parametrize(("indifference", "found"), [(0.4, True), (0.51, False)])
def test_indifference_is_the_distance_from_a_convex_function(indifference, found):
    # The constant −1/2 is within 1/2 of the dome, and nothing convex is closer.
    witness = run(dome, 1, 0.05, 1000, indifference=indifference).found.witness
    assert (witness is not None) == found


def test_a_declared_range_is_what_the_proof_rests_on():
    found = run(lambda x: 0.9 + 0.8 * dome(x), 1, 0.01, response_range=(0, 1)).found
    assert (found.label, found.assumes) == ("not convex", "range")
