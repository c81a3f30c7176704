"""Keep the start and the end of output that may be endless."""

_LINES_SHOWN, _CHARACTERS_SHOWN = 20, 2_000


class OutputBuffer:
    """Holds the first `head` and the last `tail` bytes of all that is added."""

    def __init__(self, head: int = 32_768, tail: int = 32_768) -> None:
        self._head_size, self._tail_size = head, tail
        self._head, self._tail = bytearray(), bytearray()
        self._gap = b""

    def add(self, chunk: bytes) -> None:
        room = self._head_size - len(self._head)
        self._head += chunk[:room]
        self._tail += chunk[room:]
        if (extra := len(self._tail) - self._tail_size) > 0:
            del self._tail[:extra]
            self._gap = b"\n[output left out]\n"

    def content(self) -> bytes:
        return bytes(self._head + self._gap + self._tail)

    def text(self) -> str:
        return self.content().decode(errors="replace")


def last_lines(text: str, title: str) -> str:
    """The last lines of `text`, indented under a title, for a message. Empty if there are none."""
    lines = text.rstrip()[-_CHARACTERS_SHOWN:].splitlines()[-_LINES_SHOWN:]
    return "\n  ".join([f"{title}:", *lines]) if lines else ""
