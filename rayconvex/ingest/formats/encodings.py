"""Convert text in any encoding, with any line ends, to UTF-8 with line feeds."""

import codecs
import re

from rayconvex.errors import InputError
from rayconvex.notices import Notice

# UTF-32 comes first because its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_utf8(data: bytes, source: str, encoding: str | None) -> tuple[bytes, list[Notice]]:
    """The converted bytes, and a notice if the encoding had to be guessed."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    for parity, name in enumerate(["utf-16-be", "utf-16-le"]):
        if encoding is None and data[parity:2000:2].count(0) > len(data[:2000]) / 3:
            encoding = name
    notices = []
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except LookupError:
            raise InputError(f"{encoding!r} is no encoding. Name one such as cp1251.") from None
        except UnicodeError as error:
            raise InputError(
                f"{source} is not valid {encoding} ({error}). Save it again as UTF-8."
            ) from None
    elif not data.isascii():
        # Digits and separators are the same in every code page, so only names can come out wrong.
        text, strays = re.subn(
            "[\udc80-\udcff]", _from_code_page, data.decode(errors="surrogateescape")
        )
        if strays:
            data = text.encode()
            notices.append(Notice("not_utf8"))
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", data[:2000])) > len(data[:2000]) / 20:
        raise InputError(f"{source} is not a table. Give CSV, JSON, Excel or Parquet.")
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n"), notices


def _from_code_page(stray: re.Match[str]) -> str:
    byte = stray[0].encode(errors="surrogateescape")
    return byte.decode("cp1252", errors="ignore") or f"%{byte.hex()}"
