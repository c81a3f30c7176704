"""An explorer that shares its calls among questions of unequal worth."""

from rayconvex.policies.confirmation import Violation
from rayconvex.policies.exploring.explorer import Explorer
from rayconvex.policies.history import Steps
from rayconvex.policies.stencil_table import StencilTable

# A lesser question's proof may take this many calls in one round, or this share of all so far.
_CHEAP_PROOF, _PROOF_SHARE = 110, 0.1


class PriorityExplorer(Explorer):
    """Finishes the proofs of the `leading` tables, and makes the others' wait until they are cheap.

    Without that, a skewed function spends its budget on many proofs, and finishes none.
    """

    leading: tuple[StencilTable, ...] = ()

    def _choose(self, table: StencilTable) -> int | None:
        return self._confirmations.choose(table, self._calls_for_a_proof(table))

    def _confirm(self, table: StencilTable) -> Steps[Violation | None]:
        turns = 6 if table in self.leading else 1
        stop = self._history.calls + turns * self._calls_for_a_proof(table)
        while self._history.calls < stop and (row := self._choose(table)) is not None:
            if violation := (yield from self._confirmations.advance(table, row)):
                return violation
        return None

    def _calls_for_a_proof(self, table: StencilTable) -> float:
        if table in self.leading:
            return max(160, 0.3 * self._history.calls)
        return max(_CHEAP_PROOF, _PROOF_SHARE * self._history.calls)
