"""A diagnosis in words: its table, its best point and its advice."""

from rayconvex.numerals import numeral
from rayconvex.phrases import clipped, counted
from rayconvex.results import UNREFUTED, DiagnosisRow, Result
from rayconvex.shapes import SHAPES
from rayconvex.text_blocks import Block, TextTable
from rayconvex.wording.advice import advice
from rayconvex.wording.assumptions import ASSUMED
from rayconvex.wording.questions import on_log_scale
from rayconvex.wording.search_answers import basin_sentences, best_sentences
from rayconvex.wording.violation_sizes import place_of, share_of_spread


def explain_diagnosis(result: Result) -> list[Block]:
    """The whole diagnosis, on one screen for up to ten inputs."""
    question = result.question
    near = f", to within {question.indifference:g}" if question.indifference else ""
    return [
        f"The shape of {question.response} within these bounds{on_log_scale(question)}{near} "
        f"({counted(result.calls, 'call')}):",
        _of_all_inputs(result),
        _of_each_input(result),
        _legend(result),
        *best_sentences(result),
        *basin_sentences(result),
        advice(result),
    ]


def label_of_row(row: DiagnosisRow) -> str:
    """The label that a search for the row's shape would give."""
    return f"not {SHAPES[row.shape].title}" if row.witness else UNREFUTED


def _of_all_inputs(result: Result) -> TextTable:
    rows = [row for row in result.diagnosis if not row.along]
    cells = [(SHAPES[row.shape].title, _cell(result, row)) for row in rows]
    inputs = ", ".join(result.question.along) or "all inputs"
    return TextTable(((f"In {clipped(inputs, 40)}", "has it?"), *cells))


def _of_each_input(result: Result) -> TextTable:
    by_input: dict[str, dict[str, str]] = {}
    for row in result.diagnosis:
        for name in row.along:
            by_input.setdefault(name, {})[SHAPES[row.shape].title] = _cell(result, row)
    shapes = next(iter(by_input.values()))
    cells = [(clipped(name, 24), *cells.values()) for name, cells in by_input.items()]
    return TextTable((("In one input", *shapes), *cells))


def _cell(result: Result, row: DiagnosisRow) -> str:
    if row.witness is None:
        return "doubtful" if row.suspected else "perhaps"
    share = share_of_spread(result, row.witness)
    percent = None if share is None else f"{100 * share:.0f}%" if share >= 0.01 else "<1%"
    notes = ", ".join(filter(None, [percent, place_of(result, row.witness)]))
    size = f"no: {numeral(row.witness.excess, 2)}"
    return f"{size} ({notes})" if notes else size


def _legend(result: Result) -> str:
    spread = ""
    if result.spread:
        spread = f", its share of the function's spread of {numeral(result.spread, 2)},"
    promise = (
        "The function drew no random numbers, and repeated its values."
        if result.deterministic
        else f'The chance of any false "no" is at most {100 * result.question.alpha:g}%, '
        f"{ASSUMED[result.assumes].closing}."
    )
    doubtful = ""
    if any(row.suspected for row in result.diagnosis):
        doubtful = ', and "doubtful" that one is suspected but unproven'
    return (
        f'"Perhaps" means that no violation was found{doubtful}. A "no" gives a proven '
        f"violation's size{spread} and whether it lies near the best point, away from it, or far "
        f"off at an edge. {promise}"
    )
