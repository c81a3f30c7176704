"""The guarantee for each shape. scripts/verdict_rates.py measures it on many more studies."""

from dataclasses import replace
from itertools import product

import pytest

from rayconvex.verdict import margins
from scripts.rates import shapes, skewed
from scripts.verdict_rates import too_many


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "has_shape"), [*product(shapes.NOISES, [True]), (shapes.NOISES[1], False)]
)
@pytest.mark.parametrize("shape", shapes.GRIDS)
def test_wrong_labels_are_rare_but_not_under_a_weaker_rule(shape, noise, has_shape, monkeypatch):
    case = shapes.ShapeCase(shape, shapes.GRIDS[shape][0], noise, "correlated", has_shape)
    assert not too_many(skewed.count_errors(case, 30, 200), 30)
    if noise == "Normal":  # There the normal rule is sound too, so the control halves its margins.
        boundary = margins.any_look
        monkeypatch.setattr(margins, "any_look", lambda *given: boundary(*given) / 2)
    assert too_many(skewed.count_errors(replace(case, assume="normal", alpha=0.45), 15, 200), 15)
