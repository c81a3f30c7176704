"""`assume="normal"` and a known covariance give the figures of release b7478ce.

released_verdicts.json holds what `figures` returned there, without `assume`. Never remake it.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import rayconvex as rc
from tests.literal import bowl, lattice

DESIGNS = {
    "three": lattice(3),
    "line": lattice(7),
    "listed": lattice(3, 3),
    "grid": lattice(6, 6),
    "scattered": 5 * np.random.default_rng(0).random((30, 3)),
}


def figures(design, **options):
    points = DESIGNS[design]
    cone, size = rc.ConvexCone(points), len(points)
    for seed in range(24):
        rng = np.random.default_rng([size, seed])
        noise = ("known", "correlated", "pooled", "independent")[seed % 4]
        spread, count = rng.choice([0, 0.1, 0.5, 1, 3]), rng.choice([4, 10, 60])
        count += size * (noise == "correlated")
        table = bowl(points) * rng.choice([1, 1, 0, -0.3]) + rng.normal(0, spread, (count, size))
        if seed % 8 > 5:
            table = np.ma.array(table, mask=rng.random(table.shape) < 0.2)
            table.mask[:2] = False
        extra = {"covariance": spread**2 + 0.01} if noise == "known" else options
        study = rc.Study(cone, noise=noise, indifference=rng.choice([0, 0, 0.2]), **extra)
        study.observe(table)
        for sequential in True, False:
            verdict = study.verdict(sequential)
            row = [verdict.label, verdict.doubt_count, verdict.more_replications]
            for shown in [verdict.witness] if verdict.witness else verdict.doubts[:1]:
                row += [shown.point, *shown.others, shown.excess, shown.low, shown.high]
            yield row


@pytest.mark.parametrize("design", DESIGNS)
def test_the_normal_rule_is_the_released_one(design):
    released = json.loads(Path(__file__).with_name("released_verdicts.json").read_text())[design]
    assert {row[0] for row in released} == {"convex", "not convex", "undecided"}
    for now, then in zip(figures(design, assume="normal"), released, strict=True):
        assert now[:3] == then[:3]
        np.testing.assert_allclose(now[3:], then[3:], rtol=1e-9, atol=1e-11)
    assert [row[0] for row in figures(design)] != [row[0] for row in released]


def test_a_verdict_of_format_1_assumed_normal_noise():
    folder = Path(__file__).parents[1] / "store/released/format1/studies"
    stored = [json.loads(path.read_text())["verdict"] for path in folder.glob("*/study.json")]
    verdicts = [rc.Verdict.from_dict(data) for data in stored if data]
    assert verdicts
    for verdict in verdicts:
        assert (verdict.assumes, verdict.warnings) == ("normal", ())
        assert "normal" in str(verdict)
