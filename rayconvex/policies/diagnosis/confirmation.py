"""The proofs of a diagnosis, in which a question may go on to ask for a larger violation."""

from rayconvex.policies.confirmation import Confirmations
from rayconvex.policies.history import CallHistory
from rayconvex.policies.stencil_table import StencilTable
from rayconvex.question import Question


class RaisedConfirmations(Confirmations):
    """Proves only an excess above a table's entry in `floors`. That costs the guarantee nothing."""

    def __init__(self, history: CallHistory, question: Question) -> None:
        super().__init__(history, question)
        self.floors: dict[StencilTable, float] = {}

    def allowance(self, table: StencilTable) -> float:
        return max(super().allowance(table), self.floors.get(table, 0.0))
