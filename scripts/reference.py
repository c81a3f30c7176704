"""Write docs/reference.md from the docstrings of the public names: python -m scripts.reference"""

import inspect
import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import rayconvex as rc

PAGE = Path(__file__).parent.parent / "docs" / "reference.md"
#: Each public name in the page's order, with those of its members that are public too.
PUBLIC = {
    "search": (),
    "Search": ("ask", "tell", "result"),
    "SearchResult": ("to_dict", "plot"),
    "diagnose": (),
    "Diagnosis": (),
    "run": (),
    "load": (),
    "report": (),
    "compare": (),
    "check": (),
    "Answer": ("to_dict",),
    "design": (),
    "Study": ("observe", "estimate", "verdict", "means"),
    "estimate": (),
    "Verdict": (),
    "Comparison": (),
    "Estimate": (),
    "ConvexCone": ("contains", "interval"),
    "InputError": (),
    "RunError": (),
}
_TABLES = {"Args:": "Argument", "Attributes:": "Attribute", "Raises:": "Raises", "Warns:": "Warns"}
HEADING = """\
# Reference

The public library, as `import rayconvex as rc` gives it. `python -m scripts.reference` makes this
page from the docstrings, which `help` shows too.
"""


def page():
    links = " · ".join(f"[`{name}`](#rc{name.lower()}{_twin(name)})" for name in PUBLIC)
    parts = [HEADING, links + "\n"]
    for name, members in PUBLIC.items():
        thing = getattr(rc, name)
        parts += [f"## rc.{name}\n", *_entry(f"rc.{name}", thing)]
        for member in members:
            label = f"{name}.{member}"
            parts += [f"### {label}\n", *_entry(label, getattr(thing, member))]
    return "\n".join(parts)


def _twin(name):
    """Anchors ignore case, so the second of `search` and `Search` is numbered."""
    first = next(other for other in PUBLIC if other.lower() == name.lower())
    return "" if first == name else "-1"


def _entry(label, thing):
    made_by_users = not is_dataclass(thing) and "Args:" in inspect.getdoc(thing)
    if inspect.isfunction(thing) or made_by_users:
        yield f"```py\n{_signature(label, thing)}\n```\n"
    for paragraph in inspect.getdoc(thing).split("\n\n"):
        yield _paragraph(paragraph)
    if is_dataclass(thing) and "Attributes:" not in thing.__doc__:
        yield _fields(thing)


def _signature(label, thing):
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name not in ("self", "block_map")
    ]
    words = str(inspect.Signature(shown)).split(", ")
    lines = [label + words[0]]
    for word in words[1:]:
        if len(lines[-1]) + len(word) < 96:
            lines[-1] += f", {word}"
        else:
            lines[-1:] = [f"{lines[-1]},", f"    {word}"]
    return "\n".join(lines)


def _paragraph(text):
    title, _, body = text.partition("\n")
    if title in ("Example:", "Examples:") or title.lstrip().startswith(">>>"):
        return f"```pycon\n{inspect.cleandoc(chr(10) + (text if '>>>' in title else body))}\n```\n"
    if title == "Returns:":
        return f"**Returns:** {' '.join(body.split())}\n"
    if title in _TABLES:
        items = [" ".join(item.split()) for item in re.split(r"\n(?=    \S)", body)]
        pairs = [item.partition(": ")[::2] for item in items if not item.startswith("block_map")]
        heading = _TABLES[title]
        return _table(heading, pairs) if pairs[0][1] else f"**{title}** {items[0]}\n"
    return text + "\n"


def _fields(kind):
    """A dataclass's own fields, each with the `#:` comment above it."""
    own, pairs, comment = {field.name for field in fields(kind)}, [], []
    for line in inspect.getsource(kind).splitlines():
        if line.startswith("    #: "):
            comment.append(line[7:])
        elif (match := re.match(r"    (\w+): ", line)) and match[1] in own:
            if comment or not pairs:
                pairs.append([match[1], " ".join(comment)])
            else:  # One comment may speak of several fields.
                pairs[-1][0] += f", {match[1]}"
            comment = []
    return _table("Attribute", pairs)


def _table(heading, pairs):
    rows = [
        f"| `{names.replace(', ', '`, `')}` | {text.replace('|', chr(92) + '|')} |"
        for names, text in pairs
    ]
    return "\n".join([f"| {heading} | |", "|---|---|", *rows, ""])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
