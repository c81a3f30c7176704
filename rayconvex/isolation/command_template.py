"""Split `problem.command` into words as a shell would, and fill in its {names}. No shell runs."""

import json
import os
import re
import reprlib
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rayconvex import system
from rayconvex.errors import InputError
from rayconvex.validation import suggestion

#: Stands for {seed} where other numbers stand for coordinates.
SEED = -1
# A backslash that joins two lines, outside quotation marks. shlex does not know of it.
_CONTINUED = re.compile(r"""("(?:[^"\\]|\\.)*+"?|'[^']*+'?|\\[^\n])|\\\n""", re.S)
_EXAMPLE = "problem.command='./queue --servers {servers} --seed {seed}'"


@dataclass(frozen=True)
class CommandTemplate:
    """A command whose coordinates and seed are still to be filled in."""

    #: Each word's pieces: text, a coordinate's axis, or SEED.
    words: tuple[tuple[str | int, ...], ...]
    #: The command in one spelling, with its {names} as they were typed.
    text: str

    @property
    def slots(self) -> list[int]:
        """The axes that it names, and SEED, in order."""
        return [piece for word in self.words for piece in word if isinstance(piece, int)]

    @property
    def texts(self) -> list[str]:
        """All of it but the slots, in order."""
        return [piece for word in self.words for piece in word if isinstance(piece, str)]

    def filled(self, coordinates: Sequence[str], seed: int) -> list[str]:
        values = [*coordinates, str(seed)]
        return [
            "".join(piece if isinstance(piece, str) else values[piece] for piece in word)
            for word in self.words
        ]


def parse_command(
    command: object, names: Sequence[str], arguments: Mapping[str, Any] | None = None
) -> CommandTemplate:
    """Read a line, or a list of words. `arguments` are filled in now, each within its word."""
    arguments = arguments or {}
    slots: dict[str, str | int] = {"seed": SEED}
    for name, slot in [*zip(names, range(len(names)), strict=True), *arguments.items()]:
        if name in slots:
            raise InputError(
                f"{{{name}}} would have two meanings in problem.command. "
                "Give that coordinate or argument another name."
            )
        slots[name] = _as_text(name, slot) if name in arguments else slot
    known = "|".join(map(re.escape, sorted(slots, key=len, reverse=True)))
    # Braces around anything but a name, as in awk or JSON, are text. {{name}} is the text {name}.
    pattern = (
        rf"\{{(\{{(?:{known}|\w+)\}})\}}|\{{({known})\}}|(?<!\$)\{{([^\W\d]\w*)(:[.\d]*[dfeg])?\}}"
    )
    typed = _split(command, rf"\{{(?:{known})\}}")
    words, used = [], set()
    for word in typed:
        pieces: list[str | int] = [""]
        end = 0
        for match in re.finditer(pattern, word):
            if match[3]:
                raise _unknown(match[0], match[3], list(slots))
            used.add(match[2])
            _append(pieces, word[end : match.start()])
            _append(pieces, match[1] or slots[match[2]])
            end = match.end()
        _append(pieces, word[end:])
        words.append(tuple(pieces))
    if unused := arguments.keys() - used:
        name = min(unused)
        raise InputError(f"problem.arguments.{name} is set, but problem.command has no {{{name}}}.")
    _check(words)
    plain = r"[\w@%+=:,./{}-]+"
    return CommandTemplate(
        tuple(words), " ".join(w if re.fullmatch(plain, w) else shlex.quote(w) for w in typed)
    )


def _split(command: object, placeholder: str) -> list[str]:
    if isinstance(command, list | tuple) and all(isinstance(w, str | int | float) for w in command):
        return [str(word) for word in command]
    if not isinstance(command, str) or "\0" in command:
        raise InputError(
            f"problem.command is {reprlib.repr(command)}. Give a program and its arguments, "
            f"as in {_EXAMPLE}."
        )
    # A name may hold spaces and quotes, so each is set aside while the line is split.
    found = iter(re.findall(placeholder, command))
    try:
        words = system.split_words(_CONTINUED.sub(r"\1", re.sub(placeholder, "\0", command)))
    except ValueError:
        raise InputError(
            f"problem.command has a quotation mark that is not closed, or ends in a backslash: "
            f"{command[:200]}"
        ) from None
    return [re.sub("\0", lambda _: next(found), word) for word in words]


def _append(pieces: list[str | int], piece: str | int) -> None:
    if isinstance(piece, str) and isinstance(pieces[-1], str):
        pieces[-1] += piece
    else:
        pieces.append(piece)


def _as_text(name: str, value: object) -> str:
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    try:
        return json.dumps(value, default=lambda array: array.tolist())
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"problem.arguments.{name} is {reprlib.repr(value)}. For a program, give a number, "
            "text or a list."
        ) from None


def _check(words: Sequence[tuple[str | int, ...]]) -> None:
    if not words or len(words[0]) > 1 or not words[0][0]:
        raise InputError(f"problem.command must begin with a program, as in {_EXAMPLE}.")
    for piece in (piece for word in words for piece in word if isinstance(piece, str)):
        if re.search("[\0\ud800-\udc7f\udd00-\udfff]", piece):
            raise InputError(
                f"problem.command holds {piece[:100]!r}, which no program can be given."
            )


def _unknown(typed: str, name: str, known: list[str]) -> InputError:
    if name in known:
        return InputError(
            f"problem.command has {typed}. Write {{{name}}}: every digit is always given."
        )
    listed = ", ".join(f"{{{other}}}" for other in known[:20])
    return InputError(
        f"problem.command has {typed[:100]}, which is not in problem.names or problem.arguments."
        f"{suggestion(name[:100], known)} Use some of: {listed}. For the text itself, write "
        f"{{{typed[:100]}}}."
    )
