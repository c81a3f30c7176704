"""A simulator that logs its calls, and that a test can slow, hold or break from outside.

All that is set in the environment or in files, which `problem.ignore` keeps out of its identity.
"""

import os
import time
from pathlib import Path

TARGET = "problem._target_=probe.cost problem.bounds=[[0,1]] problem.ignore=[PROBE_*,pause,calls]"


def cost(point, rng):
    noise = rng.standard_normal(2)
    value = float(0.3 * point[0] ** 2 + 0.1 * noise[0] + 0.1 * noise[1] * abs(point[0] - 0.5))
    value += 0.05 * float(rng.standard_normal(1000)[int(point[0] * 999)])
    if "PROBE_FOLDER" in os.environ:
        _obey(Path(os.environ["PROBE_FOLDER"]), os.environ.get("PROBE_NODE", "here"), value)
    return value


def _obey(folder, node, value):
    with (folder / "calls").open("a") as log:
        log.write(f"{node} {os.getpid()} {value!r}\n")
    if (folder / "pause").exists():
        time.sleep(float((folder / "pause").read_text()))
    while (folder / f"hold-{node}").exists() or (folder / f"hold-{value!r}").exists():
        (folder / f"held-{node}").touch()
        time.sleep(0.02)
    if (folder / f"raise-{value!r}").exists():
        raise ZeroDivisionError("no luck")
    if (folder / f"crash-{value!r}").exists():
        os._exit(1)
    eaten = []
    while (folder / f"eat-{value!r}").exists() and len(eaten) < 40:
        eaten.append(b"x" * 10**7)
        time.sleep(0.05 if len(eaten) < 40 else 100)


class Probe:
    """Puts the simulator into `work`, and controls it through `folder`."""

    def __init__(self, work, folder):
        self.work, self.folder = work, folder
        for path in (work, folder):
            path.mkdir(exist_ok=True)
        (work / "probe.py").write_bytes(Path(__file__).read_bytes())
        self.forget()

    def forget(self):
        (self.folder / "calls").write_text("")

    def calls(self):
        """Each call's node, process and value."""
        lines = (self.folder / "calls").read_text().split("\n")[:-1]
        return [(node, int(pid), float(value)) for node, pid, value in map(str.split, lines)]

    def values(self):
        """The distinct values, in the order in which they first came."""
        return list(dict.fromkeys(value for _, _, value in self.calls()))

    def repeats(self):
        """How many calls gave a value that had come before."""
        return len(self.calls()) - len(self.values())

    def set(self, name, content=""):
        (self.folder / "next").write_text(str(content))
        (self.folder / "next").replace(self.folder / name)

    def clear(self, name):
        (self.folder / name).unlink()

    def has(self, name):
        return (self.folder / name).exists()
