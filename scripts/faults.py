"""Break each line that carries a guarantee, and see that a quick test fails.

    python scripts/faults.py [WORD ...]

Works on a temporary copy. With words, it tries only the faults whose description holds one. Exits
with 1 if a fault survives, if its line is gone, or if its test fails without it.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
_TESTS_FAILED = 1  # Pytest has other statuses for a test that cannot be found or imported.


class Fault(NamedTuple):
    description: str
    #: Within rayconvex/. It must hold `right` once.
    file: str
    right: str
    wrong: str
    #: Within tests/.
    test: str


_LEVELS = "policies/test_guarantees.py::test_each_attempt_at_a_proof_gets_its_own_share_of_alpha"
_SHAPES = "shapes/test_verdicts.py::"
_RELEASED = "verdict/test_released_rule.py::test_the_normal_rule_is_the_released_one[line]"
_ROUNDING = "verdict/test_rounding.py::"

FAULTS = [
    Fault(
        "Every confirmation gets the whole of alpha",
        "policies/confirmation.py",
        "share_of_alpha(len(self._attempts))",
        "1.0",
        _LEVELS,
    ),
    Fault(
        "Every confirmation gets a third of alpha",
        "policies/confirmation.py",
        "share_of_alpha(len(self._attempts))",
        "share_of_alpha(0)",
        _LEVELS,
    ),
    Fault(
        "A proof starts from values like those that chose its stencil",
        "policies/confirmation.py",
        "np.empty((0, len(table.stencils.columns)))",
        "table.means[row][list(table.stencils.columns)] "
        "+ np.random.default_rng(0).normal(0, 0.1, (30, len(table.stencils.columns)))",
        "policies/test_guarantees.py::"
        "test_a_witness_rests_only_on_replications_that_came_after_its_choice",
    ),
    Fault(
        "A search takes rounding for a witness",
        "policies/confirmation.py",
        "if (yield from self._is_rounding(violation, table, float(deviation[0]))):",
        "if False:",
        "policies/test_guarantees.py::test_rounding_on_a_plane_is_no_witness",
    ),
    Fault(
        "A diagnosis spends alpha more than once",
        "policies/diagnosis/confirmation.py",
        "super().__init__(history, question)",
        "import dataclasses; "
        "super().__init__(history, dataclasses.replace(question, alpha=2 * question.alpha))",
        "diagnosis/test_diagnose.py::test_alpha_covers_the_whole_table",
    ),
    Fault(
        "A search looks often with the boundary for one look",
        "verdict/rule.py",
        "level, True",
        "level, False",
        "verdict/test_guarantee.py::test_those_paths_follow_the_rule_of_a_study_and_of_a_search",
    ),
    Fault(
        "The allowance for indifference ignores the weights",
        "shapes/base.py",
        "self.absolute_weight * indifference",
        "2 * indifference",
        _SHAPES + "test_indifference_allows_its_absolute_weight_in_every_comparison",
    ),
    Fault(
        "The betting range ignores the weights",
        "verdict/bounded.py",
        "width * cone.absolute_weight / 2",
        "width",
        _SHAPES + "test_the_range_of_a_bet_follows_the_weights",
    ),
    Fault(
        "Either side of a hump is cleared at the whole of alpha",
        "verdict/decision.py",
        "share=1 / len(question.shape.contrasts)",
        "share=1",
        _SHAPES + "test_either_side_may_rule_out_a_hump_so_each_gets_half_of_alpha",
    ),
    Fault(
        "One side makes a hump",
        "verdict/decision.py",
        "highest[comparisons].max(axis=1)",
        "highest[comparisons].min(axis=1)",
        _SHAPES + "test_a_steep_slope_is_not_named_in_place_of_a_hump",
    ),
    Fault(
        "Indifference skips the long comparisons",
        "verdict/decision.py",
        "listed_too=indifferent",
        "listed_too=False",
        _SHAPES + "test_indifference_needs_every_long_comparison_to_clear_its_own_margin",
    ),
    Fault(
        "A design's inequalities do not share alpha",
        "verdict/decision.py",
        "len(cone.fixed) * (2 if self._long_count else 1)",
        "1",
        _RELEASED,
    ),
    Fault(
        "The chords that the data choose are not counted",
        "verdict/decision.py",
        "len(self._cone.fixed) + self._long_count",
        "len(self._cone.fixed)",
        _RELEASED,
    ),
    Fault(
        "A design takes single-precision rounding for a witness",
        "verdict/decision.py",
        "highest + self._single_precision(group.inequalities)",
        "highest",
        _ROUNDING + "test_a_linear_function_in_single_precision_has_no_witness",
    ),
    Fault(
        "A huge offset excuses any violation",
        "geometry/offset.py",
        "float(np.ptp(means)) / 100",
        "np.inf",
        _ROUNDING + "test_a_cap_on_a_huge_offset_is_never_convex",
    ),
    Fault(
        "Single inequalities keep all of alpha beside the pooled test",
        "api/group_analysis.py",
        "refuting_share=SINGLE_SHARE",
        "refuting_share=1.0",
        "verdict/test_one_look.py::"
        "test_beside_the_pooled_test_a_single_witness_gets_a_third_of_alpha",
    ),
    Fault(
        "The pooled test keeps all of alpha beside single inequalities",
        "pooling/decision.py",
        "self._pooled_p_value > alpha * (1 - SINGLE_SHARE)",
        "self._pooled_p_value > alpha",
        "pooling/test_scattered_tables.py::test_the_verdict_turns_at_the_p_value",
    ),
    Fault(
        "A live lease is stolen",
        "store/lease.py",
        "self._silence(writer, state, began) > TERM_SECONDS",
        "self._silence(writer, state, began) >= 0",
        "store/test_many_writers.py::test_a_live_lease_is_not_stolen_and_a_silent_one_is",
    ),
    Fault(
        "Records are written before observations",
        "store/background.py",
        "contents.write_logs(writes.points, writes.cells)",
        "self._write_records(writes.records, False); "
        "contents.write_logs(writes.points, writes.cells)",
        "store/test_recovery.py::"
        "test_observations_reach_the_disk_before_records_and_merged_files_before_deletions",
    ),
    Fault(
        "A model that changed unseen adds to its old log",
        "runner/repeats.py",
        'kind = "changed"',
        "pass",
        "runner/test_repeats.py::test_a_model_that_changed_unseen_adds_nothing_to_the_log",
    ),
    Fault(
        "No call is repeated before a witness is reported",
        "runner/repeats.py",
        'self.record(call, self._problem.run(call.job), "witness")',
        "pass",
        "runner/test_repeats.py::"
        "test_state_that_sets_in_late_is_caught_before_the_witness_is_reported",
    ),
]


def run_tests(copy: Path, tests: set[str]) -> subprocess.CompletedProcess[str]:
    """Run some quick tests on the copy, until one fails."""
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-n", "0", "--tb=line"]
    command += sorted(f"tests/{test}" for test in tests)
    environment = {**os.environ, "PYTHONPATH": str(copy)}
    return subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)


def outcome(copy: Path, fault: Fault) -> str:
    """Try one fault, and mend the copy again."""
    path = copy / "rayconvex" / fault.file
    source = path.read_text(encoding="utf-8") if path.exists() else ""
    if source.count(fault.right) != 1:
        return "LINE GONE"
    path.write_text(source.replace(fault.right, fault.wrong), encoding="utf-8")
    status = run_tests(copy, {fault.test}).returncode
    path.write_text(source, encoding="utf-8")
    return {0: "SURVIVED", _TESTS_FAILED: "caught"}.get(status, "NOT RUN")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD")
    words = parser.parse_args().words or [""]
    faults = [fault for fault in FAULTS if any(word in fault.description for word in words)]
    if not faults:
        parser.error("No fault's description holds any of those words.")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in "rayconvex", "conf", "scripts", "tests":
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "pyproject.toml", copy)
        if (sound := run_tests(copy, {fault.test for fault in faults})).returncode:
            print(f"The tests fail without any fault:\n{sound.stdout}{sound.stderr}")
            return 1
        caught = 0
        for fault in faults:
            result = outcome(copy, fault)
            caught += result == "caught"
            print(f"{result:10}{fault.description}", flush=True)
    print(f"{caught} of {len(faults)} faults were caught.")
    return int(caught < len(faults))


if __name__ == "__main__":
    raise SystemExit(main())
