"""Turn notices into sentences."""

from collections.abc import Iterable

from rayconvex.notices import Notice

# Importing these modules enters their templates.
from rayconvex.wording import (  # noqa: F401
    estimates,
    pooling,
    runs,
    search,
    simulators,
    store,
    tables,
    verdict,
)
from rayconvex.wording.registry import TEMPLATES


def sentence(notice: Notice) -> str:
    """The notice in words. One from a later version is shown as it is stored."""
    if notice.code not in TEMPLATES:
        return f"{notice.code}: {notice.fields}"
    return TEMPLATES[notice.code](**notice.fields)


def sentences(notices: Iterable[Notice]) -> tuple[str, ...]:
    return tuple(map(sentence, notices))
