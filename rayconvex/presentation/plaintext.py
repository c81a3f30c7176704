"""Numbers and names as the report writes them."""

import json
import math
import unicodedata


def probability_text(value: float, log10: float | None = None) -> str:
    """Three decimals, or two digits and an exponent. `log10` reaches below the smallest float."""
    if log10 is None:
        log10 = math.log10(value) if value > 0 else -math.inf
    if not math.isfinite(log10):
        return f"{value:g}"
    if -3 <= log10 < 3:
        return f"{value:.3f}"
    exponent = math.floor(log10 - math.log10(0.995))  # 9.96 rounds up to the next power.
    return f"{10 ** (log10 - exponent):.1f}e{exponent}"


def value_text(value: object) -> str:
    """A setting's value, as it would be typed."""
    if value is None:
        return "–"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def printable(text: str) -> str:
    """Replace the characters that neither SVG nor UTF-8 can hold, or that steer a terminal."""
    if text.isprintable():
        return text
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in text)


def printable_lines(text: str) -> list[str]:
    """The lines of a message that may have several."""
    return [printable(line.expandtabs(4)).rstrip() for line in text.split("\n")]


def short(text: str, most: int = 40) -> str:
    """A name that fits in a figure. Its end is kept, since names often differ only there."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
