"""A diagnosis as a policy that asks for calls and is told their values, as a search is."""

from dataclasses import replace

from rayconvex.policies.answering import VisitedPoints
from rayconvex.policies.diagnosis.controller import DiagnosisController
from rayconvex.policies.diagnosis.questions import RowQuestion
from rayconvex.policies.profile import point_means
from rayconvex.policies.search import SearchPolicy
from rayconvex.policies.search_result import SearchAnswer
from rayconvex.results import DiagnosisRow


class DiagnosisPolicy(SearchPolicy):
    """It takes the arguments of a search. Its label and witness are those of its first question."""

    _controller: DiagnosisController

    def _new_controller(self) -> DiagnosisController:
        return DiagnosisController(self._settings)

    def result(self) -> SearchAnswer:
        answer, controller, sign = super().result(), self._controller, self._settings.sign
        visited = VisitedPoints(controller.history, self._settings.domain.dim)
        rows = tuple(self._row(question, visited) for question in controller.questions)
        slices = [(table * [1, sign, 1]).tolist() for table in controller.slices]
        result = replace(
            answer.result,
            witness=rows[0].witness,
            suspect=None,
            suspect_calls=None,
            suspect_score=None,
            diagnosis=rows,
            spread=controller.spread_sample.spread(),
            slices=tuple(tuple(map(tuple, table)) for table in slices),
        )
        return replace(answer, result=result)

    def _row(self, asked: RowQuestion, visited: VisitedPoints) -> DiagnosisRow:
        question, controller = self._settings.question, self._controller
        along = () if asked.axis is None else (question.names[asked.axis],)
        if (violation := controller.violation(asked)) is None:
            return DiagnosisRow(asked.shape.name, along, suspected=controller.suspects(asked))
        # It is worded as what was proven, which may be the violation of a weaker shape.
        proven = replace(question, shape=violation.stencils.shape)
        estimate = violation.excess, violation.low, violation.high
        means = point_means(violation, controller.history.common) * [self._settings.sign, 1]
        witness = visited.comparison(proven, violation.points, estimate)
        return DiagnosisRow(asked.shape.name, along, witness, tuple(map(tuple, means.tolist())))
