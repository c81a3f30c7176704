"""What a column's name suggests about its role. The guesser checks that against its cells."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

from rayconvex.ingest.column import Column
from rayconvex.ingest.spelling import folded

_REPLICATE = r"(macro)?(rep|repl|replication)|replicate|repetition|(random|rng)?-?seed(set)?"
_RUN = r"run|trial"
_SUBJECT = r"subject|participant|patient|mouse|animal|replica|reali[sz]ation"
_MAYBE_ID = r"iteration|iter|repeat|blocks?|batch|fold|sample|sim|simulation|experiment|id"
_NUMBER = r"[-.]?(id|no\.?|nr|num|number|index|idx|#)?"
_RESPONSE = r"y|f|response|output|result|value|objective|obj|cost|profit|loss|yield|outcome|score"
_SETTING = r"params?|parameters?|h(?:yper)?params?|hp|config"
_COUNTER = (
    r"row|rowname|rownames|index|idx|id|no|#|number|obs|point|designpoint|segment|scenario|%eval"
)
_DURATION = r"time|seconds|secs?|duration|elapsed|runtime|walltime"
_STEP = r"(time|global|sim)?-?step|ticks?|epoch|generation"
_CLOCK = r"(sim)?time|t|clock|iteration|iter|round|period|cycle|frame|hour|day|week|month|year"

_STATISTICS = {
    "mean": r"means?|averages?|avg|ave",
    "se": r"(std?|standard) ?err(or)?( of (the )?mean)?|sem?|s e( m)?",
    "sd": r"(std?|standard) ?dev(iation)?( [sp])?|stdevp|std|s d|sd",
    "variance": r"variance|var",
    "count": r"(n|num|number of) ?(runs|reps|samples|trials|obs)|sample size|count|runs|reps"
    r"|replications|replicates|repetitions|samples|trials|rounds|n",
    "other": r"median|min(imum)?|max(imum)?|sum|(sub)?totals?|cv|rsd|iqr|ci( ?\d\d)?|q[13]|p\d\d",
}
#: No name this long says anything, and patterns would take long over it.
_LONGEST = 200


def _matches(pattern: str, name: str) -> bool:
    return any(re.fullmatch(pattern, form) for form in _forms(name[:_LONGEST]))


@lru_cache(maxsize=64)
def _forms(name: str) -> frozenset[str]:
    """The spellings of a name to match: without units in brackets, and without a prefix `a.b.`."""
    plain = re.sub(r"(?<=.)[(\[][^(\[]*[)\]]$", "", folded(name))
    return frozenset([plain, re.sub(r".*\.(?=.)", "", plain)])


def is_familiar(name: str) -> bool:
    """Whether a row with this cell is likelier to be the header than a title or the units."""
    return _matches(rf"(x|{_REPLICATE}|{_RUN}|{_RESPONSE})\d*", name)


def names_replicate(name: str) -> bool:
    """Whether it is a name such as `rep` or `seed`, which nothing but an id has."""
    return _matches(rf"({_REPLICATE}){_NUMBER}", name)


def names_run(name: str) -> bool:
    """Whether it is `run` or `trial`, which may also be a place in a design or a kind of point."""
    return _matches(rf"({_RUN}){_NUMBER}", name)


def names_subject(name: str) -> bool:
    return _matches(rf"({_SUBJECT}){_NUMBER}", name)


def names_possible_id(name: str) -> bool:
    """Whether it is a name such as `batch` or `iteration`, which an input may have too."""
    return _matches(rf"({_MAYBE_ID}){_NUMBER}", name)


def names_id(name: str) -> bool:
    return _matches(rf"({_REPLICATE}|{_RUN}|{_SUBJECT}|{_MAYBE_ID}){_NUMBER}", name)


def names_step(name: str) -> bool:
    return _matches(rf"({_STEP}){_NUMBER}", name)


def names_clock(name: str) -> bool:
    """Whether it is a name such as `time`, which may be a step, an input or a result."""
    return _matches(_CLOCK, name)


def without_setting_prefix(name: str) -> str | None:
    """For a name that marks a setting, such as `param_depth` or `config/depth`: "depth"."""
    match = re.fullmatch(rf"(?:{_SETTING})(?:[_./ ]|: ?)(.+)", name[:_LONGEST], re.IGNORECASE)
    return match[1] if match else None


def names_response(column: Column) -> bool:
    """Whether it has a name such as `y`, `cost` or `total profit`."""
    return _matches(rf"(total|mean|avg|average)?({_RESPONSE})", column.name)


def mentions_response(column: Column) -> bool:
    """Whether one of the words in its name is such as `cost` or `loss`."""
    return any(re.fullmatch(_RESPONSE, word) for word in _words(column.name).split())


def names_method(name: str) -> bool:
    """Whether it is a name such as `benchmark`, whose labels are things that are compared."""
    return _matches(r"benchmark|method|algorithm|solver|model|mode|function|implementation", name)


def names_duration(column: Column) -> bool:
    """Whether it says how long something took, which is seldom an input or the main result."""
    return any(re.fullmatch(_DURATION, word) for word in _words(column.name).split())


def names_counter(column: Column) -> bool:
    """Whether it says that it numbers rows or points. pandas and R leave such a column unnamed."""
    if not column.name:
        return column.position == 1
    return bool(
        re.fullmatch(
            rf"({_COUNTER})(id|no|number)?|unnamed:\d+|level0|\.\.\.1", folded(column.name)
        )
    )


def statistic_in(name: str) -> tuple[str, str] | None:
    """For a name such as `delay_sd`: which statistic it is ("sd"), and of what ("delay")."""
    words = _words(name)
    for statistic, pattern in _STATISTICS.items():
        if match := re.search(rf"\b({pattern})\b", words):
            rest = (words[: match.start()] + words[match.end() :]).split()
            return statistic, " ".join(word for word in rest if word != "of")
    return None


def kind_of_statistic(name: str) -> str | None:
    """Which statistic the name mentions, such as "sd" for `delay_sd`."""
    found = statistic_in(name)
    return found[0] if found else None


def only_statistic(name: str) -> str | None:
    """The statistic that this name or cell is nothing but, apart from any units in brackets."""
    found = statistic_in(re.sub(r"(?<=.)\([^(]*\)\s*$", "", name[:_LONGEST]))
    return found[0] if found and found[1] in ("", "grand", "overall", "95") else None


def names_summary(column: Column) -> bool:
    """Whether it sums up the replications beside it. `n`, `min` and `max` may be inputs."""
    statistic = only_statistic(column.name)
    return statistic not in (None, "count") and not _matches("min|max|p\\d+|q\\d", column.name)


def stem_of(name: str) -> str:
    """The quantity that a name is about, as `statistic_in` spells it: "delay" for `Mean_Delay`."""
    found = statistic_in(name)
    return found[1] if found and found[0] == "mean" else _words(name)


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:_LONGEST]))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def numbered_series(columns: Iterable[Column]) -> dict[str, list[Column]]:
    """Columns such as rep1, rep2, ... by their stem. Bare numbers must count up from 0 or 1."""
    series = defaultdict(list)
    for column in columns:
        name = folded(column.name[:_LONGEST])
        if match := re.fullmatch(r"(\D*?)[-.#]?\d+(?:\.\d+)?([(\[]\D*[)\]])?", name):
            series[match[1]].append(column)
        elif (match := re.fullmatch(r"(\D+?)[-.#]?\d+(\D+)", name)) and is_replication_stem(
            match[1]
        ):
            series[f"{match[2]}.{match[1]}"].append(column)  # As in split0_test_score.
    if bare := {column.name for column in series.get("", [])}:
        counts = [{str(start + i) for i in range(len(bare))} for start in (0, 1)]
        if bare not in counts:
            del series[""]
    return {stem: members for stem, members in series.items() if len(members) > 1}


def is_replication_stem(stem: str) -> bool:
    """Whether columns numbered from this stem, as rep1 and rep2 are, can only be replications."""
    return _matches(rf".*({_REPLICATE}|{_RUN})|obs|observation|sim|sample|split|fold|rawdata", stem)


def is_result_stem(stem: str) -> bool:
    """Whether columns numbered from this stem are results: replications, or several like y1, y2."""
    return is_replication_stem(stem) or _matches(rf"{_RESPONSE}|", stem)
