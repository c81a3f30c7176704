"""The name of each file in a results folder, relative to the folder."""

import re

FORMAT = 3
STUDY_ID = re.compile(r"[0-9a-f]{16}")

MARKER = "rayconvex.json"
PRINTED = "printed.txt"
STUDIES = "studies"
DAMAGED = "damaged"
WRITERS = "writers"

# The folders of segments.
ESTIMATES = "estimates"
RECENT = "recent"
OBSERVATIONS = "observations"
POINTS = "points"
MEANS = "means"
RECORDS = "records"


def study_folder(study: str) -> str:
    return f"{STUDIES}/{study}"


def record_file(study: str) -> str:
    return f"{STUDIES}/{study}/study.json"


def given_file(study: str) -> str:
    return f"{STUDIES}/{study}/given.npz"


def survey_file(study: str, calls: int | None) -> str:
    """A search's survey after so many calls. Older formats did not number it."""
    return f"{STUDIES}/{study}/survey{'' if calls is None else f'-{calls}'}.npz"


def memory_file(study: str, iteration: int) -> str:
    return f"{STUDIES}/{study}/memory-{iteration}.npz"
