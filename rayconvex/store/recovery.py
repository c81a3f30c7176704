"""Check stored studies against their records and checksums, before a writer relies on them."""

import logging
from collections.abc import Sequence

from rayconvex.notices import Notice
from rayconvex.store import layout
from rayconvex.store.contents import Contents
from rayconvex.store.record import StudyRecord
from rayconvex.store.stored_files import DamagedFile, read_arrays, set_aside
from rayconvex.store.valid_rows import read_rows
from rayconvex.wording.sentences import sentence

logger = logging.getLogger(__name__)


def verify_logs(contents: Contents, logs: Sequence[str]) -> None:
    """Set aside the damaged segments of these logs."""
    contents.cells.verify(logs)
    contents.points.verify(logs)
    contents.set_aside_damaged()


def damaged_studies(contents: Contents, records: Sequence[StudyRecord]) -> set[str]:
    """The ids of those studies that have lost something. Their logs must be verified first."""
    studies = [record.id for record in records]
    contents.rows.verify(studies)
    contents.means.verify(studies)
    contents.set_aside_damaged()
    short = {record.id for record in read_rows(contents.rows, records, [], last=True)[1]}
    with_means = _studies_with_means(contents, records)

    damaged = set()
    for record in records:
        has_design = record.kind == "study" and record.replications > 0
        lost = {
            layout.ESTIMATES: record.id in short,
            layout.OBSERVATIONS: contents.cells.count(record.log) < record.logged,
            layout.POINTS: has_design and not contents.points.count(record.log),
            layout.MEANS: record.means_at is not None and record.id not in with_means,
        }
        places = [contents.folder.where(place) for place, gone in lost.items() if gone]
        if places and not contents.was_damaged:
            logger.warning(sentence(Notice("study_incomplete", study=record.id, places=places)))
        if not _arrays_are_sound(contents, record) or places:
            damaged.add(record.id)
    return damaged


def _studies_with_means(contents: Contents, records: Sequence[StudyRecord]) -> set[str]:
    """The studies whose stored means are at least as recent as their records say."""
    table = contents.means
    needed = {record.id: record.means_at for record in records if record.means_at is not None}
    rows, _ = table.select(
        lambda: [piece for study in needed for piece in table.pieces(study)], ["study", "iteration"]
    )
    stored = zip(rows["study"].to_pylist(), rows["iteration"].to_pylist(), strict=True)
    return {study for study, iteration in stored if iteration >= needed[study]}


def _arrays_are_sound(contents: Contents, record: StudyRecord) -> bool:
    try:
        if record.memory is not None:
            read_arrays(contents.folder, layout.memory_file(record.id, record.memory))
        if record.surveyed:
            read_arrays(contents.folder, layout.survey_file(record.id, record.survey_at))
    except DamagedFile as damage:
        set_aside(contents.folder, damage)
        return False
    return True
