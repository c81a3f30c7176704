"""Find the stored study that some settings mean, where their id alone cannot say.

There are three such cases. A search keeps the version that it was stored with, and a study stored
without `assume` keeps its rule, unless the user asks otherwise. And `problem.response` picks a
number only from a simulator that returns several: for one that has turned out to return a plain
number it is a label, which may change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from rayconvex.config.naming import name_study
from rayconvex.config.planning import PlannedStudy
from rayconvex.runner.plan import FixedMethod
from rayconvex.store.identity import log_id
from rayconvex.store.record import StudyRecord


def match_stored(
    studies: Sequence[PlannedStudy], stored: Mapping[str, StudyRecord]
) -> list[PlannedStudy]:
    """The same studies, each under the id of the stored one that it continues, if there is one."""
    studies = _with_stored_versions(studies, stored)
    logs = {study.plan.log for study in studies}
    candidates: dict[str, list[StudyRecord]] = {}
    for record in stored.values():
        in_doubt = _lacks_assume(record) or "problem.runs" in record.settings
        if in_doubt and log_id(record.settings) in logs:
            candidates.setdefault(_family(record.settings), []).append(record)
    if not candidates:
        return list(studies)
    as_released = cache(lambda m: replace(m, question=replace(m.question, assume="normal")))
    matched: dict[str, PlannedStudy] = {}
    for study in studies:
        kin = [r for r in candidates.get(_family(study.record.settings), ()) if _fits(study, r)]
        asked = study.plan.id
        if kin:
            record = min(kin, key=lambda r: (not _lacks_assume(r), r.id != asked, r.id))
            method = study.plan.method
            if _lacks_assume(record) and isinstance(method, FixedMethod):
                method = as_released(method)
            study = replace(
                study,
                plan=replace(study.plan, id=record.id, method=method),
                record=replace(study.record, id=record.id, settings=record.settings),
            )
        matched[study.plan.id] = study
    return list(matched.values())


def _with_stored_versions(
    studies: Sequence[PlannedStudy], stored: Mapping[str, StudyRecord]
) -> list[PlannedStudy]:
    """Give version 1 to each search that is stored only so, unless the user chose a version."""
    families = cache(lambda: {_family(r.settings) for r in stored.values() if r.kind == "search"})
    first = cache(lambda method: replace(method, options={**method.options, "search_version": 1}))
    matched = []
    for study in studies:
        settings = dict(study.record.settings)
        open_choice = study.version_is_auto and settings.pop("search_version", None)
        if (
            open_choice
            and _family(settings) in families()
            and _family(study.record.settings) not in families()
        ):
            record = replace(study.record, id=name_study(settings), settings=settings)
            plan = replace(study.plan, id=record.id, method=first(study.plan.method))
            study = replace(study, plan=plan, record=record)
        matched.append(study)
    return matched


def _lacks_assume(record: StudyRecord) -> bool:
    return "assume" not in record.settings


def _family(settings: Mapping[str, Any]) -> str:
    """An id that ignores the two settings in which a matching study may differ."""
    ignored = "assume", "problem.response"
    return name_study({key: value for key, value in settings.items() if key not in ignored})


def _fits(study: PlannedStudy, record: StudyRecord) -> bool:
    """Whether a stored record of the same family is the study that was asked for."""
    asked = study.record.settings
    if _lacks_assume(record):
        return study.assume_is_auto or asked["assume"] == "normal"
    same = record.outputs == () or record.id == study.plan.id
    return same and record.settings["assume"] == asked["assume"]
