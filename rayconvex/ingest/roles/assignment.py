"""Give each column of a table its role: from the user's flags, its structure and its name."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rayconvex.errors import InputError
from rayconvex.ingest.cells import is_missing, is_quantity
from rayconvex.ingest.column import Column
from rayconvex.ingest.formats.habits.numbered_labels import number_in_labels
from rayconvex.ingest.formats.habits.unit_cells import read_units
from rayconvex.ingest.limits import check_input_count
from rayconvex.ingest.names import names_possible_id
from rayconvex.ingest.roles.asking import Fork, UnclearColumns, spelled, spelled_one
from rayconvex.ingest.roles.choices import Choices, pick_rows, select, select_one
from rayconvex.ingest.roles.guessing import Guess, guess_inputs_and_responses
from rayconvex.ingest.roles.ids import Ids, find_ids, id_candidates, unnamed_links
from rayconvex.ingest.roles.steps import Steps, find_steps
from rayconvex.ingest.roles.suggesting import question
from rayconvex.ingest.roles.summary_columns import Statistics, find_statistics
from rayconvex.ingest.structure import combine
from rayconvex.ingest.table import Table
from rayconvex.ingest.words import natural_order
from rayconvex.phrases import clipped, listed


@dataclass(frozen=True)
class Roles:
    #: The rows that count: those that `where` picks, and one for each run that has steps.
    table: Table
    inputs: tuple[Column, ...]
    #: One column in long form; one for each replication in wide form.
    responses: tuple[Column, ...]
    #: Rows with the same value here share random numbers or a subject, across the points.
    replicate: Column | None
    by: tuple[Column, ...]
    #: Rows with the same value here are one run, at one point.
    run: Column | None = None
    #: Set if each row sums up a point's values. Its mean is then the response.
    statistics: Statistics | None = None
    #: Whether the steps of each run were reduced to one value.
    had_steps: bool = False

    @property
    def wide(self) -> bool:
        return len(self.responses) > 1

    @property
    def used(self) -> list[Column]:
        ids = filter(None, [self.replicate, self.run])
        summaries = self.statistics.columns if self.statistics else []
        return [*self.inputs, *self.responses, *ids, *self.by, *summaries]

    @property
    def unused(self) -> list[Column]:
        used = set(self.used)
        columns = (c for c in self.table.columns if c not in used and c.kind != "nothing")
        return [column for column in columns if not (column.job == "step" and self.had_steps)]

    def notes(self, replications: int | None) -> list[str]:
        """How the table was read: what tells the replications apart, and what was left out."""
        notes = list(self.table.notes)
        if replications is not None:
            columns = f"one in each of {listed(self.responses, 4)}"
            source = columns if self.wide else f"told apart by {clipped(self.replicate)}"
            notes.append(f"Replications: {replications:,}, {source}.")
        elif self.run:
            notes.append(f"Runs: numbered by {clipped(self.run)}, and taken as unrelated.")
        units = {f"{c} in {c.units.name}" for c in self.used if c.units and c.units.name}
        units |= {f"k as {c.units.kilo}" for c in self.used if c.units and c.units.kilo}
        if units:
            notes.append(f"Units: {listed(sorted(units))}.")
        # What varies comes first, so that a long list cannot hide it.
        if unused := sorted(_in_order(self.unused), key=lambda column: column.levels == 1):
            notes.append(f"Columns not used: {listed(unused, 20)}.")
        return notes

    def options(self) -> dict[str, object]:
        """The arguments that choose these inputs and results."""
        inputs = spelled(self.inputs, self.table)
        result = "mean" if self.statistics else "response"
        return {"inputs": inputs, result: spelled_one(self.responses, self.table)}


def assign_roles(table: Table, choices: Choices) -> Roles:
    """Take the columns that were named and work out the rest, or raise `UnclearColumns`."""
    table = pick_rows(read_units(table, choices.kilo), choices)
    labels = {column: number_in_labels(column) for column in select(table, choices.inputs)}
    table = table.with_columns(labels.get(column) or column for column in table.columns)
    steps = find_steps(table, choices)
    roles = _named(steps.ends() if steps else table, choices)
    table = roles.table
    if found := find_statistics(table, choices, roles.inputs, roles.responses, roles.by):
        roles = replace(roles, inputs=tuple(found.inputs), responses=(found.mean,))
        roles = replace(roles, statistics=found, run=None)
    else:
        roles = _with_guesses(roles, choices)
    check_input_count(len(roles.inputs))
    roles = replace(roles, table=_with_doubts_of_columns(roles, named=bool(choices.response)))
    if steps:
        roles = _reduced(roles, steps, choices)
    # The order of the columns must not change the numbers.
    return replace(roles, inputs=_in_order(roles.inputs), responses=_in_order(roles.responses))


def _with_doubts_of_columns(roles: Roles, named: bool) -> Table:
    """What the header or the ids mark as different things is not pooled in silence."""
    table, results = roles.table, roles.responses
    twice = [name for name, count in Counter(map(str, results)).items() if count > 1]
    above = list(dict.fromkeys(column.above for column in results if column.above))
    if twice and not named:
        raise InputError(
            f"{table.source} has several columns called {clipped(twice[0])}, as if for several "
            "groups. Put each group's columns side by side, with its name above the first."
        )
    if twice or 1 < len(above) < len(results):
        table = table.warning(
            f"The header suggests several groups ({listed(above or twice)}), but their columns "
            "were pooled as replications. Name one group's columns with --response."
        )
    if (ids := roles.replicate) and ids.kind == "numbers" and ids.levels < 10_000:
        words = [text for text in ids.labels() if not (is_missing(text) or is_quantity(text))]
        if words:
            table = table.warning(
                f"{clipped(ids)} holds numbers, but also {listed(words, 4)}. If such rows are "
                "averages or the like, they are no replications: leave them out with --where."
            )
    return table


def _named(table: Table, choices: Choices) -> Roles:
    if run := select_one(table, choices.run, "run"):
        table = table.with_columns(c.with_job("run") if c is run else c for c in table.columns)
    inputs, responses, by = (
        select(table, names) for names in (choices.inputs, choices.response, choices.by)
    )
    replicate = select_one(table, choices.replicate, "replicate")
    roles = Roles(table, inputs, responses, replicate, by)
    seen = {select_one(table, choices.run, "run")} - {replicate}
    for column in roles.used:
        if column in seen:
            raise InputError(f"The column {column} is named twice. Give each column one job.")
        seen.add(column)
    if roles.wide and roles.replicate:
        raise InputError(
            "Several response columns are read as one replication each, so --replicate cannot "
            "apply. Leave it out, or name one response."
        )
    if choices.by is not None:
        return roles
    # The layout itself says that these tell different things apart.
    groups = (c for c in table.columns if c not in seen and c.levels > 1)
    groups = (c for c in groups if c.job == "group" or (c.job == "input" and c.kind == "text"))
    return replace(roles, by=tuple(groups))


def _with_guesses(roles: Roles, choices: Choices) -> Roles:
    table, taken = roles.table, set(roles.used)
    free = [column for column in table.columns if column not in taken and column.kind != "nothing"]
    candidates = id_candidates(free)
    guess = Guess(roles.inputs, roles.responses, True)
    if not (roles.inputs and roles.responses):
        guess, candidates = _guess(roles, free, candidates, choices)
    if not guess.obvious:
        raise question(table, choices, guess, candidates, roles.by)
    roles = replace(roles, inputs=tuple(guess.inputs), responses=tuple(guess.responses))
    if roles.wide or roles.replicate:
        return roles
    ids = _ids(roles, roles.inputs, candidates, choices)
    if ids.one_per_point:
        raise UnclearColumns(
            f"Each point has one value of {clipped(ids.one_per_point)}, on all its rows. If those "
            "rows are the steps or copies of one run, the noise cannot be measured: add more runs. "
            "If it only numbers the points, and the rows are replications:",
            table.paths,
            {**roles.options(), "replicate": ""},
        )
    return replace(roles, replicate=ids.replicate, run=ids.run)


def _guess(
    roles: Roles, free: list[Column], candidates: list[Column], choices: Choices
) -> tuple[Guess, list[Column]]:
    """The ids depend on the points and the points on the ids, so the likeliest id goes first."""

    def attempt(aside: Sequence[Column], replicate: Column | None) -> Guess:
        left = set(aside)
        rest = [column for column in free if column not in left]
        replicate = None if roles.wide else roles.replicate or replicate
        return guess_inputs_and_responses(
            roles.table, rest, roles.inputs, roles.responses, replicate, roles.by
        )

    usable = [c for c in candidates if c.levels > 1 and choices.replicate is None]
    first = next(iter(usable), None)
    guess = attempt(candidates, first)
    if first and guess.inputs and not roles.replicate:
        ids = _ids(roles, guess.inputs, candidates, choices)
        if (ids.replicate or ids.run) is not first:
            guess = attempt(candidates, ids.replicate or ids.run)
    if not guess.obvious and first and first.levels == len(roles.table):
        guess = wide if (wide := attempt(candidates, None)).obvious else guess
    # A column called `batch` or `iteration` is the input after all, if nothing else can be.
    firm = [c for c in candidates if c.job or not names_possible_id(c.name)]
    if len(firm) < len(candidates) and not any(column.levels > 1 for column in guess.inputs):
        return _guess(roles, free, firm, choices)
    return guess, candidates


def _ids(
    roles: Roles, inputs: Sequence[Column], candidates: Sequence[Column], choices: Choices
) -> Ids:
    rows = len(roles.table)
    named_run = select_one(roles.table, choices.run, "run")
    if choices.replicate == "":
        return Ids(run=named_run)
    ids = find_ids(candidates, combine(inputs, rows), combine(roles.by, rows))
    return Ids(ids.replicate) if choices.run == "" else ids


def _reduced(roles: Roles, steps: Steps, choices: Choices) -> Roles:
    if roles.statistics and choices.reduce not in (None, "last"):
        raise InputError("Summaries cannot be reduced over steps. Leave out --reduce.")
    whole = dict(zip(roles.table.columns, steps.table.columns, strict=True))
    new = {c: steps.reduced(whole[c], choices.reduce or "last") for c in roles.responses}
    table = roles.table.with_columns(new.get(column, column) for column in roles.table.columns)
    sentence = steps.sentence(choices.reduce)
    table = table.note(sentence) if choices.reduce else table.warning(sentence)
    return replace(roles, table=table, responses=tuple(new.values()), had_steps=True)


def forks(roles: Roles, choices: Choices) -> list[Fork]:
    """The other ways in which the columns could be read."""
    found = []
    for column in roles.used:
        if column.units and (kilo := column.units.kilo) and choices.kilo is None:
            other = 2024 - kilo
            doubt = f"{clipped(column)} changes its prefix, and k may mean 1000 or 1024."
            this, that = f"with {kilo}", f"with {other}"
            found.append(
                Fork(doubt, this, that, {"kilo": other}, {"kilo": kilo}, f"--kilo {other}")
            )
            break
    if not (roles.wide or roles.replicate or roles.statistics) and choices.replicate is None:
        rows = len(roles.table)
        point, group = combine(roles.inputs, rows), combine(roles.by, rows)
        for column in unnamed_links(roles.unused[:200], point, group)[:1]:
            link = {"replicate": str(column)}
            doubt = (
                f"Each value of {clipped(column)} occurs once at each point, as a replication id "
                "does. It may stand for shared random numbers or a subject."
            )
            otherwise = "--replicate '' if it links nothing"
            found.append(Fork(doubt, "without it", "with it as the id", link, link, otherwise))
    return found


def _in_order(columns: Sequence[Column]) -> tuple[Column, ...]:
    return tuple(sorted(columns, key=lambda column: natural_order(str(column))))
