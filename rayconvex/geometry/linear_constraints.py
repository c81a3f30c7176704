"""Read linear constraints, such as "s + 1 <= S", as data. Nothing is evaluated as code."""

import math
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from rayconvex.errors import InputError
from rayconvex.validation import suggestion

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SIGN = r"<=|>=|==|=<|=>|!=|\*\*|[-+*/()<>=^≤≥−×·]"
_SPELLINGS = {
    **{"≤": "<=", "=<": "<=", "≥": ">=", "=>": ">=", "=": "=="},
    **{"−": "-", "×": "*", "·": "*", "**": "^"},
}
_RELATIONS = ("<=", "<", "==", ">=", ">")
_MOST_NESTED = 50
_MOST_BITS = 4_000
_LARGEST = 10**100

# A linear expression: the weight of each axis, and the constant under the key None.
_Form = dict[int | None, Fraction]


@dataclass(frozen=True)
class Constraint:
    """Σ weights[axis] × point[axis], compared with `limit` by "<=", "<" or "=="."""

    text: str
    weights: dict[int, Fraction]
    relation: str
    limit: Fraction

    def excess(self, point: Sequence[float]) -> Fraction:
        """By how much the left side passes the limit, with no rounding."""
        return sum((w * Fraction(point[axis]) for axis, w in self.weights.items()), -self.limit)


def parse_constraints(texts: object, names: Sequence[str]) -> tuple[Constraint, ...]:
    """Read one constraint, or a list of them, in the coordinates' names.

    A chain such as "0 <= a - b <= 5" gives one Constraint for each comparison.
    """
    if texts is None:
        return ()
    if isinstance(texts, str | Mapping) or not isinstance(texts, Iterable):
        texts = [texts]
    found: list[Constraint] = []
    for text in texts:
        if not isinstance(text, str):
            raise InputError(
                f"The constraint {reprlib.repr(text)} is not text. "
                'Write each as a linear inequality or equality, such as "s + 1 <= S".'
            )
        found += _ConstraintParser(str(text), names).constraints()
    return tuple(found)


def quoted(text: str) -> str:
    """A constraint's text for a message, shortened if it is long."""
    return f'"{text if len(text) <= 200 else text[:200] + "..."}"'


class _ConstraintParser:
    """A recursive-descent parser of one constraint's text, in exact fractions."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._text, self._names = text, names
        # Last first. An int is an axis, a Fraction a number and a str a sign.
        self._tokens = list(self._read_tokens())[::-1]
        self._depth = 0

    def constraints(self) -> list[Constraint]:
        sides, relations = [self._sum()], []
        while relation := self._take(*_RELATIONS):
            relations.append(relation)
            sides.append(self._sum())
        if self._take("!="):
            raise self._refusal("uses !=, which leaves a hole in the region. Use <=, >= or ==")
        if self._tokens:
            raise self._unexpected()
        if not relations:
            raise self._refusal('compares nothing. Use <=, >= or ==, as in "s + 1 <= S"')
        return [
            self._constraint(left, relation, right)
            for (left, right), relation in zip(pairwise(sides), relations, strict=True)
        ]

    def _constraint(self, left: _Form, relation: str, right: _Form) -> Constraint:
        if relation.startswith(">"):
            left, relation, right = right, relation.replace(">", "<"), left
        form = self._add(dict(left), right, -1)
        if any(w and not Fraction(1, _LARGEST) <= abs(w) <= _LARGEST for w in form.values()):
            raise self._out_of_range()
        weights = dict(sorted((axis, w) for axis, w in form.items() if axis is not None and w))
        if not weights:
            raise self._refusal(f"limits no coordinate. Use some of: {self._listed()}")
        return Constraint(self._text, weights, relation, -form.get(None, Fraction()))

    def _sum(self) -> _Form:
        form = self._product()
        while sign := self._take("+", "-"):
            form = self._add(form, self._product(), 1 if sign == "+" else -1)
        return form

    def _product(self) -> _Form:
        form = self._factor()
        while True:
            sign = self._take("*", "/", "^")
            upcoming = self._tokens[-1] if self._tokens else None
            if not sign and upcoming != "(" and not isinstance(upcoming, int):  # As in 2x.
                return form
            other = self._factor()
            if sign != "/" and _is_constant(form):
                form, other = other, form
            if sign == "^" or not _is_constant(other):
                raise self._not_linear()
            scale = other.get(None, Fraction())
            if sign == "/" and not scale:
                raise self._refusal("divides by zero. Change the divisor")
            form = self._add({}, form, 1 / scale if sign == "/" else scale)

    def _factor(self) -> _Form:
        direction = 1
        while sign := self._take("+", "-"):
            direction *= 1 if sign == "+" else -1
        if self._take("("):
            self._depth += 1
            if self._depth > _MOST_NESTED:
                raise self._refusal("has too many brackets within brackets. Multiply them out")
            inner = self._sum()
            if not self._take(")"):
                raise self._unexpected()
            self._depth -= 1
            return self._add({}, inner, direction)
        if not self._tokens or isinstance(token := self._tokens[-1], str):
            raise self._unexpected()
        self._tokens.pop()
        return {token: Fraction(direction)} if isinstance(token, int) else {None: direction * token}

    def _add(self, form: _Form, other: _Form, scale: Fraction | int) -> _Form:
        for axis, weight in other.items():
            total = form[axis] = form.get(axis, 0) + scale * weight
            if max(total.numerator.bit_length(), total.denominator.bit_length()) > _MOST_BITS:
                raise self._out_of_range()
        return form

    def _take(self, *signs: str) -> str | None:
        if self._tokens and isinstance(token := self._tokens[-1], str) and token in signs:
            self._tokens.pop()
            return token
        return None

    def _read_tokens(self) -> Iterator[int | Fraction | str]:
        # A name may hold spaces and signs, so the longest name that fits comes before all else.
        axes = {name: axis for axis, name in enumerate(self._names) if name.strip()}
        known = "|".join(
            re.escape(name) + (r"(?!\w)" if re.match(r"\w", name[-1]) else "")
            for name in sorted(axes, key=len, reverse=True)
        )
        pattern = rf"({known or '(?!)'})|({_NUMBER})|({_SIGN})|(\w[\w.]*)(\s*\()?|(\S)"
        for match in re.finditer(pattern, self._text):
            name, number, sign, word, call, other = match.groups()
            if name:
                yield axes[name]
            elif number:
                if not math.isfinite(float(number)) or len(number) > 400:
                    raise self._out_of_range()
                yield Fraction(number) if float(number) else Fraction()
            elif sign:
                yield _SPELLINGS.get(sign, sign)
            elif call or other in ("|", "%"):
                raise self._not_linear()
            elif word in ("and", "or") or other in (",", ";", "&"):
                raise self._refusal(
                    f"holds {word or other!r}. Give each constraint on its own: all must hold"
                )
            elif word:
                raise self._refusal(
                    f"names {reprlib.repr(word)}, which is no coordinate."
                    f"{suggestion(word[:100], self._names)} Use some of: {self._listed()}"
                )
            else:
                raise self._refusal(
                    f"holds {other!r}. Use only names, numbers, brackets, + - * / and <=, >= or =="
                )

    def _listed(self) -> str:
        return ", ".join([*self._names[:20], "..."] if len(self._names) > 20 else self._names)

    def _unexpected(self) -> InputError:
        found = "ends too early"
        if self._tokens:
            token = self._tokens[-1]
            found = f"has {repr(token) if isinstance(token, str) else 'a number'} out of place"
        return self._refusal(f'{found}. Write it as in "2*s + 1 <= S"')

    def _not_linear(self) -> InputError:
        return self._refusal(
            "is not linear. Use only sums of numbers and of names times numbers, or give the "
            "points in a file with design=file"
        )

    def _out_of_range(self) -> InputError:
        return self._refusal("has a number that is too large, small or long. Rescale it")

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"The constraint {quoted(self._text)} {reason}.")


def _is_constant(form: _Form) -> bool:
    return all(axis is None for axis in form)
