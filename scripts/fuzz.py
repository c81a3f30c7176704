"""Feed damaged input to the parsers of tables, constraints and commands.

    python scripts/fuzz.py [--seconds 600] [--seed 0] [--case N]

Each case must end, soon, in an answer or in a short `InputError`. Anything else is printed with the
number that `--case` runs again, and the exit status is 1.
"""

import argparse
import gzip
import random
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rayconvex as rc
from rayconvex.geometry.linear_constraints import parse_constraints
from rayconvex.ingest.roles.asking import UnclearColumns
from rayconvex.isolation.command_template import parse_command

SAMPLES = Path(__file__).resolve().parents[1] / "tests" / "ingest"
#: A case that uses this much processor time hangs, and a message this long swamps its reader.
HANG_SECONDS, LONGEST_MESSAGE = 20, 8_000

CELLS = [
    *("", " ", "NA", "nan", "inf", "-inf", "0", "-0", "1", "2", "-1", "1e308", "-1e308", "1e-320"),
    *(
        "9" * 400,
        "1,5",
        "1.250",
        "5 kg",
        "3MB",
        "2KiB",
        "1m30s",
        "5%",
        "$3",
        "1 ± 2",
        "±",
        "٣",
        "²",
    ),
    *("mean", "Average", "SD", "n", "total", "run", "rep", "seed", "step", "time", "x", "y", "Y1"),
    *("[step]", "[run number]", "[final]", "[reporter]", "[all run data]", "RunId", "iteration"),
    *("name", "module", "value", "command", "block", "Std", "file", "group", "n=3", "BM_X/1_mean"),
    *("#DIV/0!", "#", '"', '""', "'", "\0", "\x1b[2J", "\u2028", "{", "}", "[]", "{}", "null"),
    *('{"a": [1, {"b": 2}]}', "(" * 300, "a" * 3_000, "*", "=", "Unnamed: 1", "\ufeff"),
]
FLAGS = ["inputs", "response", "replicate", "by", "run", "step", "mean", "sd", "se", "count"]
FORMULAS = ["s + 1 <= S", "2*a - b/4 >= 0.5", "a + b + s == 10", "0 <= a <= b <= 3", "-(a+b)*3 < S"]
COMMANDS = ["./queue --servers {a} --seed {seed}", "sh -c 'run {a:.2f} \"{b}\"' {{x}}", "p {s}{S}"]
SIGNS = [
    *"+-*/()<>=!{}[]:;,.'\"\\ \n\t\0$`%#@^&|~e_≤≥−×²",
    *("<=", ">=", "==", "**", "1e999", "1e-999", "0", "/0", "nan", "9" * 5_000, "(" * 2_000),
    *("-" * 5_000, "+a" * 3_000, "a", "S", "seed", "{a!r}", "{a.b}", "{0}", "{a:>999999999}", "é"),
    *("lambda", "__import__('os')", "\ud800"),
]


def damaged_cells(rng: random.Random, text: str) -> str:
    rows = [line.split(",") for line in text.split("\n")]
    for _ in range(rng.choice([0, 1, 1, 1, 1, 2, 3, 8])):
        i = rng.randrange(min(len(rows), rng.choice([2, 10, 1_000])))
        j = rng.randrange(len(rows[i]))
        cell = rng.choice(CELLS) if rng.random() < 0.7 else rng.choice(rng.choice(rows))
        match rng.randrange(10):
            case 0:
                rows = rows[: i + 1] + rows[i + rng.randrange(1, 30) :]
            case 1:
                rows[i:i] = [list(row) for row in rows[i : i + rng.randrange(1, 9)]]
            case 2:
                rows.insert(i, [cell] * rng.randrange(1, 5))
            case 3:
                rows = [row[:j] + row[j + 1 :] or [""] for row in rows]
            case 4:
                rows = [
                    [*row, row[j] if j < len(row) and k else cell] for k, row in enumerate(rows)
                ]
            case 5:
                for row in rows[rng.randrange(2) :: rng.randrange(1, 4)]:
                    row[j : j + 1] = [cell]
            case 6:
                rows[i:] = rng.sample(rows[i:], len(rows) - i)
            case 7:
                rows = [list(row) for row in zip(*filter(any, rows), strict=False)] or rows
            case _:
                rows[i][j] = cell
    separator = rng.choice(",,,,,,,,,,;\t| ")
    return "\n".join(separator.join(row) for row in rows)


def damaged_bytes(rng: random.Random, data: bytes) -> bytes:
    for _ in range(rng.choice([0] * 10 + [1, 4])):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 1, 5, len(data)])
        data = data[:start] + rng.randbytes(rng.randrange(3)) + data[end:]
    return data


def table_case(rng: random.Random, samples: list[bytes], folder: Path) -> Callable[[], object]:
    sample, paths, words = rng.choice(samples), [], ["x"]
    for number in range(rng.choice([1, 1, 1, 1, 2])):
        data = sample
        if not sample.startswith(b"PK"):
            text = damaged_cells(rng, sample.decode())
            words = [word.strip('"{} ') for word in text[:500].split("\n")[0].split(",")[:9]]
            data = text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")
            data = gzip.compress(data, mtime=0) if rng.random() < 0.05 else data
        paths.append(folder / f"load={number}.csv")
        paths[-1].write_bytes(damaged_bytes(rng, data))
    options: dict[str, Any] = {"samples": 20, "estimator": "vanilla"}
    for flag in rng.sample(FLAGS, rng.choice([0] * 6 + [1, 1, 2, 2, 3])):
        options[flag] = rng.choice([*words, *words, "", "*", rng.choice(CELLS)])
    extras = {
        "where": f"{rng.choice(words)}{rng.choice(['=', '!=', ''])}{rng.choice(words + CELLS)}",
        "reduce": rng.choice(["last", "mean", "max", "sum"]),
        "noise": rng.choice(["correlated", "pooled", "independent"]),
        "decimal": rng.choice(".,"),
        "points_in_header": True,
        "response_range": (-1e3, 1e3),
    }
    options |= {name: value for name, value in extras.items() if rng.random() < 0.05}
    return lambda: check_as_advised(paths, options)


def check_as_advised(paths: list[Path], options: dict[str, Any]) -> str:
    """Following a question's advice takes a damaged table further into the code."""
    try:
        return str(rc.check(paths, **options))
    except UnclearColumns as question:
        if len(str(question)) > LONGEST_MESSAGE:
            raise
        advised = {name: value for name, value in question.options.items() if value is not None}
    return str(rc.check(paths, **advised | ({"count": 5} if advised.get("count") == "N" else {})))


def damaged_text(rng: random.Random, samples: list[str]) -> str:
    text = rng.choice(samples)
    for _ in range(rng.choice([0, 1, 1, 2, 3, 9])):
        start = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice([*SIGNS, *samples]) + text[start + rng.randrange(3) :]
    return text


def make_case(
    seed: int, number: int, samples: list[bytes], folder: Path
) -> tuple[str, Callable[[], object]]:
    rng, names = random.Random(f"{seed}:{number}"), ["a", "b", "s", "S"]
    if number % 3 == 0:
        return "tables", table_case(rng, samples, folder)
    if number % 3 == 1:
        formulas = [damaged_text(rng, FORMULAS) for _ in range(rng.randrange(1, 3))]
        return "constraints", lambda: parse_constraints(formulas, names)
    command = damaged_text(rng, COMMANDS)
    return "commands", lambda: parse_command(command, names, {})


def outcome(case: Callable[[], object]) -> str:
    """Either "answered" or "refused", or else what went wrong."""

    def hang(*_: object) -> None:
        raise KeyboardInterrupt(f"it ran for {HANG_SECONDS} s")

    before = signal.signal(signal.SIGPROF, hang)
    signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
    try:
        with warnings.catch_warnings(action="error"):
            case()
    except rc.InputError as error:
        size = len(str(error))
        return "refused" if size <= LONGEST_MESSAGE else f"{size:,} characters: {error!s:.300}"
    except BaseException as error:  # A library written in Rust panics with no Exception.
        if isinstance(error, KeyboardInterrupt) and not error.args:
            raise
        return "".join(traceback.format_exception(error)[-4:])[-1_500:]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
    return "answered"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--cases", type=int, default=sys.maxsize, help="stop after this many")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--case", type=int, help="run only this one, and show its files")
    flags = parser.parse_args()
    files = sorted([*SAMPLES.glob("exports/*"), *SAMPLES.glob("more_exports/*")])
    samples = [path.read_bytes() for path in files]
    numbers = range(flags.cases) if flags.case is None else [flags.case]
    counts: Counter[tuple[str, str]] = Counter()
    faults: set[str] = set()
    deadline = time.monotonic() + flags.seconds
    with tempfile.TemporaryDirectory() as folder:
        for number in numbers:
            if time.monotonic() > deadline:
                break
            kind, case = make_case(flags.seed, number, samples, Path(folder))
            result = outcome(case)
            fine = result in ("answered", "refused")
            counts[kind, result if fine else "faults"] += 1
            if not fine and result[:300] not in faults:
                faults.add(result[:300])
                print(f"--seed {flags.seed} --case {number} ({kind}):\n{result}", flush=True)
        for path in sorted(Path(folder).iterdir()) if flags.case is not None else []:
            print(path.read_bytes()[:2_000])
    print("| Parser | Answered | Refused | Faults |\n|---|---|---|---|")
    for kind in ("tables", "constraints", "commands"):
        row = (f"{counts[kind, result]:,}" for result in ("answered", "refused", "faults"))
        print(f"| {kind} | {' | '.join(row)} |")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
