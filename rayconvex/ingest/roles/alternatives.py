"""Find a second way to read a table, so that the user is asked only if the verdict differs."""

from rayconvex.ingest.column import combine
from rayconvex.ingest.roles.asking import Alternative
from rayconvex.ingest.roles.choices import ColumnChoices
from rayconvex.ingest.roles.column_roles import ColumnRoles
from rayconvex.ingest.roles.ids import unnamed_links
from rayconvex.phrases import clipped


def alternatives(roles: ColumnRoles, choices: ColumnChoices) -> list[Alternative]:
    """The other ways in which the columns could be read."""
    found = []
    for column in roles.used:
        if column.units and (kilo := column.units.kilo) and choices.kilo is None:
            other = 2024 - kilo
            doubt = f"{clipped(column)} changes its prefix, and k may mean 1000 or 1024."
            this, that = f"with {kilo}", f"with {other}"
            found.append(
                Alternative(doubt, this, that, {"kilo": other}, {"kilo": kilo}, f"--kilo {other}")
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
            found.append(
                Alternative(doubt, "without it", "with it as the id", link, link, otherwise)
            )
    return found
