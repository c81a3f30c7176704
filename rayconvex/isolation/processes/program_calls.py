"""Run a user's program, and read its answer from the last line that it prints."""

import errno
import json
import math
import os
import re
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from rayconvex import system
from rayconvex.isolation.processes.exit_status import exit_failure, memory_kills, timeout_failure
from rayconvex.isolation.processes.messages import CallFailure, CallResult, write_all
from rayconvex.isolation.processes.named_outputs import flattened, names_and_values, other_outputs
from rayconvex.isolation.processes.output_buffer import OutputBuffer, last_lines
from rayconvex.isolation.processes.server import ServerState

_LONGEST_ANSWER = 1 << 20
# Fortran writes a D for the exponent.
_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)([ed][-+]?\d+)?|nan|inf|infinity)", re.I | re.A)
_SCRIPT = "A script must begin with a line such as #!/bin/sh, with a Unix line ending."
_FORM = 'The last line that it prints must be one number, or a JSON object such as {"cost": 1.5}.'


@dataclass(frozen=True)
class ProgramCalls:
    """A request to run some commands in order, up to the first that fails."""

    commands: Sequence[Sequence[str]]
    timeout: float | None
    #: Whether the commands are given a seed.
    seeded: bool

    def execute(self, state: ServerState) -> None:
        kills = memory_kills()
        for words in self.commands:
            state.send(result := self._run(words, kills))
            if isinstance(result, CallFailure):
                break

    def _run(self, words: Sequence[str], kills: int) -> CallResult | CallFailure:
        out, errors = OutputBuffer(tail=_LONGEST_ANSWER), OutputBuffer()
        try:
            status = _wait_for(words, out, errors, self.timeout)
        except OSError as error:
            remedy = _SCRIPT if error.errno in (errno.ENOEXEC, errno.ENOENT) else ""
            return CallFailure(f"it could not be started ({error.strerror})", remedy)
        whole = out.content().rstrip()
        cut = max(whole.rfind(b"\n"), whole.rfind(b"\r")) + 1
        detail = last_lines(errors.text(), "The end of its standard error")
        result: CallResult | CallFailure
        if status is None:
            result = timeout_failure(self.timeout or 0, detail)
        elif status:
            said = last_lines(whole.decode(errors="replace"), "The end of its standard output")
            result = exit_failure(status, kills, detail or said)
        else:
            try:
                result = CallResult(*read_answer(whole[cut:].decode(errors="replace")), self.seeded)
            except ValueError as error:
                result = CallFailure(str(error), _FORM, detail)
        for text in (whole[:cut] if isinstance(result, CallResult) else whole, errors.content()):
            if text:
                write_all(1, text if text.endswith(b"\n") else text + b"\n")
        return result


def read_answer(line: str) -> tuple[tuple[str, ...], list[list[float]]]:
    """The outputs' names and their values. A ValueError says what the line holds instead."""
    line = line.strip().lstrip("\ufeff")
    shown = f"its last line was {line[:100]!r}{'...' if len(line) > 100 else ''}"
    if not line:
        raise ValueError("it printed nothing on standard output")
    if _NUMBER.fullmatch(line):
        if not math.isfinite(value := float(re.sub("[dD]", "e", line))):
            raise ValueError(f"{shown}, which is not finite")
        return (), [[value]]
    try:
        # C prints nan and inf where Python's JSON reader knows NaN and Infinity.
        known = re.sub(r'(":\s*)-?(?:nan|inf)(?=\s*[,}])', r"\1NaN", line)
        mapping = json.loads(known, parse_int=float)
    except (ValueError, RecursionError):
        mapping = None
    if not isinstance(mapping, dict):
        raise ValueError(f"{shown}, which is no number")
    found = {}
    for name, value in flattened(mapping):
        if isinstance(value, float | bool):
            found[name] = [float(value)]
        else:
            found |= other_outputs(name, value, 1)
    try:
        return names_and_values(found)
    except ValueError as error:
        raise ValueError(f"{shown}{error}") from None


def _wait_for(
    words: Sequence[str], out: OutputBuffer, errors: OutputBuffer, timeout: float | None
) -> int | None:
    """Return the program's exit status, or None if it is still running after `timeout`."""
    deadline = time.monotonic() + (timeout or math.inf)
    pipe = subprocess.PIPE
    process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe)
    assert process.stdout is not None
    assert process.stderr is not None
    with process.stdout, process.stderr:
        pipes = {process.stdout.fileno(): out, process.stderr.fileno(): errors}
        # What it left running may hold the pipes open, so little is read after its end.
        reads_left = 32
        while pipes and reads_left:
            ended = process.poll() is not None
            if not ended and time.monotonic() > deadline:
                return None
            ready = system.readable(pipes, 0.02)
            for descriptor in ready:
                if chunk := os.read(descriptor, 1 << 16):
                    pipes[descriptor].add(chunk)
                else:
                    del pipes[descriptor]
            if ended:
                reads_left = reads_left - 1 if ready else 0
    with suppress(subprocess.TimeoutExpired):
        return process.wait(timeout and max(deadline - time.monotonic(), 0.1))
    return None
