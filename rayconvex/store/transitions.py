"""How a study's record changes: when it is asked for again, takes a step, or is merged."""

from rayconvex.store.record import StudyRecord
from rayconvex.store.steps import Progress


def as_asked(stored: StudyRecord, asked: StudyRecord) -> StudyRecord:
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
    """A study's record after a step, at which its log holds `logged` calls.

    Rows that it has already are not counted again.
    """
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
        repeats=record.repeats + tuple(progress.repeats),
        memory=memory,
        means_at=record.means_at if progress.means is None else iteration,
        surveyed=record.surveyed or progress.survey is not None,
        survey_at=record.survey_at if progress.survey is None else iteration,
        logged=logged,
    )


def from_the_start(record: StudyRecord) -> StudyRecord:
    """The record of the same study before its first step."""
    asked = record.id, record.settings, record.names, record.response, record.iterations
    return StudyRecord(*asked, record.tolerance, record.experiments, own_log=record.own_log)


def without_last_row(record: StudyRecord, previous: int) -> StudyRecord:
    """The record of an extended study, less the row that it had only because it ended there.

    `previous` is the iteration of the row before that one, or 0.
    """
    dropped = tuple(sorted({*record.dropped, record.estimated}))
    return record.changed(
        rows=record.rows - 1, estimated=previous, off_schedule=False, dropped=dropped
    )


def merged(one: StudyRecord, other: StudyRecord) -> StudyRecord:
    """The one of two versions of a record that counts, with the experiments of both.

    A writer's version beats those of the writers that it took over from, so a late write never
    wins. Of versions with separate histories, as in folders that were copied together, the one
    that has come further counts. It returns `one` itself if `other` adds nothing.
    """
    shared = min(len(one.writers), len(other.writers))
    if one.writers[:shared] == other.writers[:shared]:
        first, second = ((len(r.writers), r.revision, r.iterations) for r in (one, other))
        winner, loser = (other, one) if second > first else (one, other)
    else:
        loser, winner = sorted((one, other), key=_how_far)
    experiments = tuple(sorted({*one.experiments, *other.experiments}))
    dropped = {*one.dropped, *other.dropped}
    if loser.off_schedule and loser.estimated < winner.estimated:
        dropped.add(loser.estimated)
    if {*experiments} == {*winner.experiments} and dropped == {*winner.dropped}:
        return winner
    return winner.changed(experiments=experiments, dropped=tuple(sorted(dropped)))


def _how_far(record: StudyRecord) -> tuple[int, int, bool, tuple[str, ...]]:
    return record.iteration, record.estimated, record.status == "finished", record.writers
