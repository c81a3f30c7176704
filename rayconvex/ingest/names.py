"""What a column's name says about its job."""

import re
from collections import defaultdict
from collections.abc import Iterable

from rayconvex.ingest.table import Column
from rayconvex.ingest.words import folded

_REPLICATE = r"rep|repl|replication|replicate|repetition|run|seed|trial"
_RESPONSE = r"y|f|response|output|result|value|objective|obj|cost|profit|loss|yield|outcome"
_COUNTER = r"row|rowname|rownames|index|idx|id|no|#|point|designpoint|segment|scenario"
_SUMMARY = r"mean|average|avg|median|sd|std|stdev|stddev|se|stderr|var|variance|sum|total"


def _matches(pattern: str, name: str) -> bool:
    """Units in brackets do not count."""
    return bool(re.fullmatch(pattern, re.sub(r"[(\[].*[)\]]$", "", folded(name))))


def is_familiar(name: str) -> bool:
    """Whether a row with this cell is likelier to be the header than a title or the units."""
    return _matches(rf"(x|{_REPLICATE}|{_RESPONSE})\d*", name)


def names_replicate(column: Column) -> bool:
    return _matches(rf"({_REPLICATE})[-.]?(id|no\.?|nr|num|number|index|#)?", column.name)


def names_response(column: Column) -> bool:
    return _matches(rf"(total|mean|avg|average)?({_RESPONSE})", column.name)


def names_summary(column: Column) -> bool:
    return _matches(_SUMMARY, column.name)


def names_counter(column: Column) -> bool:
    """Whether it only numbers the rows or the points. pandas and R leave such a column unnamed."""
    pattern = rf"({_COUNTER})(id|no|number)?|unnamed:\d+|"
    return _matches(pattern, column.name) and (column.position == 1 or column.name != "")


def numbered_series(columns: Iterable[Column]) -> dict[str, list[Column]]:
    """Columns such as rep1, rep2, ... by their stem. Bare numbers must count up from 0 or 1."""
    series = defaultdict(list)
    for column in columns:
        if match := re.fullmatch(r"(\D*?)[-.#]?\d+([(\[]\D*[)\]])?", folded(column.name)):
            series[match[1]].append(column)
    if bare := {column.name for column in series.get("", [])}:
        counts = [{str(start + i) for i in range(len(bare))} for start in (0, 1)]
        if bare not in counts:
            del series[""]
    return {stem: members for stem, members in series.items() if len(members) > 1}


def is_result_stem(stem: str) -> bool:
    return _matches(rf".*({_REPLICATE})|{_RESPONSE}|obs|observation|sim|sample|", stem)
