"""The name of each file in a results folder, relative to the folder."""

import re

FORMAT = 2
STUDY_ID = re.compile(r"[0-9a-f]{16}")

MARKER = "rayconvex.json"
PRINTED = "printed.txt"
STUDIES = "studies"
DAMAGED = "damaged"

# The folders of segments.
ESTIMATES = "estimates"
RECENT = "recent"
OBSERVATIONS = "observations"
POINTS = "points"
MEANS = "means"


def study_folder(study: str) -> str:
    return f"{STUDIES}/{study}"


def record_file(study: str) -> str:
    return f"{STUDIES}/{study}/study.json"


def given_file(study: str) -> str:
    return f"{STUDIES}/{study}/given.npz"


def survey_file(study: str) -> str:
    return f"{STUDIES}/{study}/survey.npz"


def memory_file(study: str, iteration: int) -> str:
    return f"{STUDIES}/{study}/memory-{iteration}.npz"
