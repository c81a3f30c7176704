"""The notices about a results folder."""

from rayconvex.phrases import counted
from rayconvex.wording.registry import words


@words
def file_set_aside(cause: str, place: str) -> str:
    return f"{cause} It was moved to {place}, and its content will be made again."


@words
def file_gone(cause: str) -> str:
    return f"{cause} Its content will be made again."


@words
def study_incomplete(study: str, places: list[str]) -> str:
    return f"A part of study {study} is missing from {' and '.join(places)}. It will be made again."


@words
def foreign_file(place: str) -> str:
    return (
        f"{place} belongs to no study here. rayconvex ignores it, but pandas and DuckDB will not: "
        "move it elsewhere."
    )


@words
def rows_repeated(place: str) -> str:
    return (
        f"{place} holds some rows twice, as after one folder was copied over another. rayconvex "
        "reads them once. For pandas and DuckDB, repeat a command that wrote here, which tidies up."
    )


@words
def writer_silent(host: str, seconds: int) -> str:
    return f"A command on {host} has gone silent. Its work is taken up in {seconds} s."


@words
def studies_elsewhere(count: int) -> str:
    return f"Waiting for {counted(count, 'study', 'studies')} that other commands are working on."


@words
def storage_down(place: str, cause: str, seconds: int) -> str:
    return f"Cannot reach {place}: {cause}. Trying again for up to {seconds} s."


@words
def storage_back(place: str) -> str:
    return f"{place} answers again."


@words
def not_all_stored(place: str, stored: int, made: int) -> str:
    return (
        f"The latest work could not be written to {place}. It holds {stored:,} of this command's "
        f"{counted(made, 'simulator call')}. The rest will be done again."
    )


@words
def studies_resumed(count: int, cause: str) -> str:
    return f"{count} studies go on from their stored states: {cause}."


@words
def study_resumed(study: str, cause: str) -> str:
    return f"Study {study} goes on from its stored state: {cause}."
