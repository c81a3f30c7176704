"""The top of a diagnosis: every open question has a turn in each round of one explorer.

The questions share the scattered points, the model and one `Confirmations`. So alpha covers the
whole table, and a question that is answered costs nothing more.
"""

from rayconvex.arrays import Floats
from rayconvex.policies.confirmation import Violation
from rayconvex.policies.controller import SearchController
from rayconvex.policies.diagnosis.confirmation import RaisedConfirmations
from rayconvex.policies.diagnosis.explorer import PriorityExplorer
from rayconvex.policies.diagnosis.questions import RowQuestion, row_questions
from rayconvex.policies.diagnosis.surroundings import SpreadSample, measure_slices, slice_points
from rayconvex.policies.diagnosis.turns import by_turns
from rayconvex.policies.history import Steps
from rayconvex.policies.settings import SearchSettings
from rayconvex.policies.stencil_table import StencilTable
from rayconvex.policies.stencils import Stencils
from rayconvex.results import SLIGHT, BestPoint

# The standard errors of excess that chance seldom gives the best of many comparisons.
_SUSPICIOUS = 4.0
# The best point is measured after this many calls, and again whenever the calls have doubled.
_FIRST_LOOK = 80
# The shares of the calls so far that the best point and its slices then get.
_BEST_SHARE, _SLICE_SHARE = 0.05, 0.02
_FEWEST_BEST_CALLS, _LAST_BEST_CALLS = 6, 90
# Slices wait until one replication of them is at most this share of the calls.
_LARGEST_SLICE_SHARE = 0.15


class DiagnosisController(SearchController):
    """Runs one diagnosis through `steps`, and holds what it has found so far.

    What it inherits serves the best point and the basin, whose proofs are no part of the table.
    """

    def __init__(self, settings: SearchSettings) -> None:
        super().__init__(settings)
        first, *others = row_questions(settings.question, settings.domain)
        #: Each question's stencils. The first asks what a search would, and the second for a hump.
        self.questions = {first: self.tables[0], **{row: self._table(row) for row in others}}
        self._first, self._hump = first, others[0]
        self.proofs = RaisedConfirmations(self.history, settings.question)
        self._shared = PriorityExplorer(self._space, self.history, self.proofs, self._rng)
        self._shared.surface = self.surface
        self._shared.leading = tuple(
            table
            for row, table in self.questions.items()
            if row.axis is None and row.shape.base.name != "submodular"
        )
        self.spread_sample = SpreadSample(self.surface, self.history, self._rng)
        #: The (m, 3) table of `measure_slices` for each input, through `best`.
        self.slices: list[Floats] = []
        self._sliced: BestPoint | None = None

    @property
    def witness(self) -> Violation | None:
        """What refutes the first question."""
        return self.violation(self._first)

    @property
    def best(self) -> BestPoint | None:
        return self._sliced or super().best

    def violation(self, row: RowQuestion) -> Violation | None:
        """What refutes a question: the largest violation of its own shape, or else of a weaker."""
        found = [each for each in self.proofs.violations if row.refuted_by(each)]
        return max(found, key=lambda v: (v.stencils.shape == row.shape, v.low), default=None)

    def suspects(self, row: RowQuestion) -> bool:
        """Whether a comparison looks like a violation of an open question, short of a proof."""
        suspect = self.proofs.suspect(self.questions[row])
        return suspect is not None and suspect.score > _SUSPICIOUS

    def _search(self) -> Steps[None]:
        if self.settings.around is None:
            return self._answer_questions()
        return by_turns(self._answer_questions(), self._map_basin)

    def _answer_questions(self) -> Steps[None]:
        due = _FIRST_LOOK
        while (tables := self._open_tables()) and not self._shared.exhausted:
            yield from self._shared.round(tables)
            if self.history.calls >= due:
                yield from self._look_around(_FEWEST_BEST_CALLS, _LARGEST_SLICE_SHARE)
                due = 2 * self.history.calls
        yield from self._look_around(_LAST_BEST_CALLS, float("inf"))

    def _map_basin(self) -> Steps[None] | None:
        """The steps that estimate the basin, once there is a violation to start from."""
        if (witness := self.witness) is None:
            return None
        self.confirmations.violations.append(witness)
        return self._find_basin()

    def _table(self, row: RowQuestion) -> StencilTable:
        varying = row.varying(self.settings.question)
        stencils = Stencils(row.shape, self._space, self.settings.sign, varying)
        return StencilTable(stencils, self.history)

    def _open_tables(self) -> list[StencilTable]:
        tables = [table for row, table in self.questions.items() if self.violation(row) is None]
        # The advice rests on the size of a hump, so after a slight one a larger is looked for.
        hump, slight = self.violation(self._hump), SLIGHT * (self.spread_sample.spread() or 0)
        if hump and hump.excess < slight:
            self.proofs.floors[self.questions[self._hump]] = slight
            tables.insert(0, self.questions[self._hump])
        return tables

    def _look_around(self, fewest_calls: int, largest_slice_share: float) -> Steps[None]:
        """Measure the spread, the best point and, if they are affordable, the slices through it."""
        history, question = self.history, self.settings.question
        calls = history.calls
        yield from self.spread_sample.add()
        yield from self._measure_best(max(int(_BEST_SHARE * calls), fewest_calls))
        if (best := super().best) is None:
            return
        logged = [name in question.log_scale for name in question.names]
        slices = slice_points(self.settings.domain, best.point, logged)
        size = sum(map(len, slices))
        if not 0 < size <= largest_slice_share * calls:
            return
        replications = 1 if history.deterministic else max(int(_SLICE_SHARE * calls / size), 1)
        tables = yield from measure_slices(slices, self.surface, history, replications)
        # If the budget cut them short, the last whole ones stay, with their point.
        if all(map(len, tables)):
            self._sliced, self.slices = best, tables
