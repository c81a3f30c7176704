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
from rayconvex.ingest.column import Role
from rayconvex.ingest.formats.grid import from_records
from rayconvex.ingest.formats.omnetpp_scalars import STATISTICS
from rayconvex.ingest.table import DataTable

#: Runs share random numbers only if they share a seed set. By default each has its own.
_ATTRIBUTES: dict[str, Role] = {
    "seedset": "replicate",
    "repetition": "label",
    "replication": "label",
    "configname": "group",
    "experiment": "group",
}
_METADATA = re.compile(r"run|file|folder|directory|type|module|name|value|measurement|unit")


def read(table: DataTable) -> DataTable | None:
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
        elif fact.get("type") in STATISTICS and fact.get("mean"):
            results[key][fact["module"], f"{fact['name']}:mean"] = fact["mean"]
    names = _short_names({result for found in results.values() for result in found})
    if not names:
        raise InputError(
            f"{table.source} holds no scalars of OMNeT++. Export those (opp_scavetool export -T s)."
        )
    for key, found in results.items():
        runs[key][1].update({names[result]: value for result, value in found.items()})
    tidy = from_records(list(runs.values()), table.source, table.unit)
    roles: dict[str, Role] = {
        **dict.fromkeys(names.values(), "output"),
        "run": "run",
        **_ATTRIBUTES,
    }
    columns = (
        c.with_role(roles.get(c.name.lower(), roles.get(c.name, "input"))) for c in tidy.columns
    )
    return replace(table, columns=tuple(columns), lines=tidy.lines)


def _settings(table: DataTable, row: int, fact: dict[str, str]) -> dict[str, str]:
    """What this line says of its run."""
    kind, name, value = (fact.get(key, "") for key in ("type", "attrname", "attrvalue"))
    if kind == "itervar" or (kind == "runattr" and name in ("repetition", "seedset", "configname")):
        return {name: value.strip('"')}
    if kind == "runattr":
        return _variables(value) if name == "iterationvars" else {}
    if "attrname" in fact:
        return {}
    own = (c for c in table.columns if c.name and not _METADATA.fullmatch(c.name.lower()))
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
