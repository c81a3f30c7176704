"""Write what the cases give: `python -m tests.released.record CASE...`.

This rewrites words/CASE.txt, which is right after a deliberate change of wording: read the diff.
numbers/CASE.json is written only where there is none, by running this with the release installed.
"""

import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from tests.released.cases import CASES

HERE = Path(__file__).resolve().parent

if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            numbers, words = CASES[name]()
        (HERE / "words" / f"{name}.txt").write_text(words, encoding="utf-8")
        if not (path := HERE / "numbers" / f"{name}.json").exists():
            path.write_text(json.dumps(numbers) + "\n")
