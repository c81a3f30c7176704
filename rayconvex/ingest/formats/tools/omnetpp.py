"""OMNeT++'s scalars: a `.sca` file, or what `opp_scavetool` and the IDE export from it.

Each line holds one fact about one run. In CSV-R, `type` says whether it is an iteration variable,
an attribute or a result. The other exports repeat the variables on each line, as columns or in
`measurement`. All become a row for each run, with a column for each result.
"""

import re
from collections import defaultdict
from dataclasses import replace

from rayconvex.errors import InputError
from rayconvex.ingest.cells import Cell
from rayconvex.ingest.column import Job
from rayconvex.ingest.formats.grid import from_records
from rayconvex.ingest.table import Table

_ATTRIBUTES: dict[str, Job] = {
    "repetition": "replicate",
    "replication": "replicate",
    "configname": "group",
    "experiment": "group",
}
_ASIDE = re.compile(r"run|file|folder|directory|type|module|name|value|measurement|seedset|unit")
_WORD = re.compile(r'"((?:[^"\\]|\\.)*)"|((?:\\.|\S)+)')
_STATISTICS = ("statistic", "histogram")


def read_scalar_file(data: bytes, source: str) -> Table | None:
    """Spell a .sca file as CSV-R."""
    if not re.match(rb"version [23]\s+run ", data):
        return None
    records: list[tuple[int, dict[str, Cell]]] = []
    run, statistic, in_results = "", ["", ""], False
    for line, text in enumerate(data.decode(errors="replace").split("\n"), 1):
        kind, *words = _words(text[:10_000]) or [""]
        fact: dict[str, Cell] = {}
        if kind == "run" and words:
            run, in_results = words[0], False
        elif kind in ("attr", "itervar") and len(words) == 2 and not in_results:
            fact = {"type": kind.replace("attr", "runattr"), "attrname": words[0]}
            fact["attrvalue"] = words[1]
        elif kind == "scalar" and len(words) == 3:
            fact = {"type": kind, "module": words[0], "name": words[1], "value": words[2]}
        elif kind in _STATISTICS and len(words) == 2:
            statistic = words
        elif kind == "field" and words[:1] == ["mean"]:
            fact = {"type": "statistic", "module": statistic[0], "name": statistic[1]}
            fact["mean"] = words[-1]
        in_results = in_results or kind in ("scalar", "par", *_STATISTICS)
        if fact:
            records.append((line, {"run": run, "module": "", "name": "", "value": "", **fact}))
    return from_records(records, source)


def _words(line: str) -> list[str]:
    """A word may be quoted, and a backslash protects the character after it."""
    words = (quoted or bare for quoted, bare in _WORD.findall(line))
    return [re.sub(r"\\(.)", r"\1", word) if "\\" in word else word for word in words]


def read(table: Table) -> Table | None:
    if not (table.column("module") and table.column("name")):
        return None
    if not any(map(table.column, ["run", "measurement"])):
        return None
    if not any(map(table.column, ["value", "attrname"])):
        return None
    runs: dict[tuple[str, ...], tuple[int, dict[str, Cell]]] = {}
    results: dict[tuple[str, ...], dict[tuple[str, str], Cell]] = defaultdict(dict)
    for row in range(len(table)):
        fact = {c.name.lower(): c.text(row) for c in table.columns if c.name}
        settings = _settings(table, row, fact)
        key = (fact["run"],) if "run" in fact else tuple(settings.values())
        runs.setdefault(key, (int(table.lines[row]), {"run": " ".join(key)}))[1].update(settings)
        if fact.get("type", "scalar") == "scalar" and fact.get("value"):
            results[key][fact["module"], fact["name"]] = fact["value"]
        elif fact.get("type") in _STATISTICS and fact.get("mean"):
            results[key][fact["module"], f"{fact['name']}:mean"] = fact["mean"]
    names = _short_names({result for found in results.values() for result in found})
    if not names:
        raise InputError(
            f"{table.source} holds no scalars of OMNeT++. Export those (opp_scavetool export -T s)."
        )
    for key, found in results.items():
        runs[key][1].update({names[result]: value for result, value in found.items()})
    tidy = from_records(list(runs.values()), table.source, table.unit)
    jobs: dict[str, Job] = {**dict.fromkeys(names.values(), "output"), "run": "run", **_ATTRIBUTES}
    columns = (
        c.with_job(jobs.get(c.name.lower(), jobs.get(c.name, "input"))) for c in tidy.columns
    )
    return replace(table, columns=tuple(columns), lines=tidy.lines)


def _settings(table: Table, row: int, fact: dict[str, str]) -> dict[str, str]:
    """What this line says of its run."""
    kind, name, value = (fact.get(key, "") for key in ("type", "attrname", "attrvalue"))
    if kind == "itervar" or (kind == "runattr" and name in ("repetition", "configname")):
        return {name: value.strip('"')}
    if kind == "runattr":
        return _variables(value) if name == "iterationvars" else {}
    if "attrname" in fact:
        return {}
    own = (c for c in table.columns if c.name and not _ASIDE.fullmatch(c.name.lower()))
    return {**_variables(fact.get("measurement", "")), **{c.name: c.text(row) for c in own}}


def _variables(text: str) -> dict[str, str]:
    """From a text such as "$load=0.5, $hosts=10"."""
    return {name: value.strip('"') for name, value in re.findall(r"\$(\w+)=([^,]*)", text)}


def _short_names(results: set[tuple[str, str]]) -> dict[tuple[str, str], str]:
    """The module is part of a result's name only where several record the same."""
    modules = defaultdict(set)
    for module, name in results:
        modules[name].add(module)
    return {(m, name): name if len(modules[name]) == 1 else f"{m}.{name}" for m, name in results}
