"""How a study's record changes: when it is asked for again, takes a step, or starts anew."""

from rayconvex.store.record import StudyRecord
from rayconvex.store.steps import Progress


def taking_over(stored: StudyRecord, asked: StudyRecord) -> StudyRecord:
    """The stored study, with the labels and the length that are now asked for."""
    reached = max(stored.iteration, stored.iterations)
    ended = stored.status == "finished" and (stored.settled or reached >= asked.iterations)
    # The sentences of its answer hold the old names, so it has to word them again.
    renamed = (stored.names, stored.response) != (asked.names, asked.response)
    return stored.changed(
        names=asked.names,
        response=asked.response,
        experiments=tuple(sorted({*stored.experiments, *asked.experiments})),
        iterations=max(asked.iterations, stored.iteration),
        status="finished" if ended and not renamed else "waiting",
        error=None,
    )


def after_step(record: StudyRecord, progress: Progress, logged: int) -> StudyRecord:
    """A study's record after a step. Rows that it has already are not counted again."""
    rows = progress.rows
    if record.rows and rows and rows[0].iteration <= record.estimated:
        rows = [row for row in rows if row.iteration > record.estimated]
    iteration = max(record.iteration, progress.iteration)
    memory = record.memory
    if progress.memory is not None:
        memory = progress.iteration if progress.memory else None
    return record.changed(
        status="failed" if progress.error else "finished" if progress.finished else "running",
        error=progress.error,
        iteration=iteration,
        replications=max(record.replications, progress.replications),
        estimate=rows[-1].estimate if rows else record.estimate,
        result=progress.result or record.result,
        problem_warnings=tuple(dict.fromkeys(record.problem_warnings + progress.problem_warnings)),
        skipped=record.skipped if progress.skipped is None else progress.skipped,
        outputs=record.outputs if progress.outputs is None else progress.outputs,
        settled=progress.settled,
        rows=record.rows + len(rows),
        estimated=rows[-1].iteration if rows else record.estimated,
        off_schedule=progress.off_schedule if rows else record.off_schedule,
        memory=memory,
        means_at=record.means_at if progress.means is None else iteration,
        surveyed=record.surveyed or progress.survey is not None,
        logged=logged,
    )


def from_the_start(record: StudyRecord) -> StudyRecord:
    """The record of the same study before its first step."""
    asked = record.id, record.settings, record.names, record.response, record.iterations
    return StudyRecord(*asked, record.tolerance, record.experiments, own_log=record.own_log)
