"""Where each file of a results folder lives."""

import re
from dataclasses import dataclass
from pathlib import Path

FORMAT = 1
STUDY_ID = re.compile(r"[0-9a-f]{16}")


@dataclass(frozen=True)
class Layout:
    root: Path

    @property
    def marker(self) -> Path:
        return self.root / "rayconvex.json"

    @property
    def lock(self) -> Path:
        return self.root / ".lock"

    @property
    def scratch(self) -> Path:
        """Files being written. They stay out of the folders that readers list."""
        return self.root / ".partial"

    @property
    def damaged(self) -> Path:
        return self.root / "damaged"

    @property
    def all_estimates(self) -> Path:
        return self.root / "estimates"

    @property
    def all_studies(self) -> Path:
        return self.root / "studies"

    def estimates(self, study: str) -> Path:
        return self.all_estimates / f"{study}.parquet"

    def study(self, study: str) -> Path:
        return self.all_studies / study

    def record(self, study: str) -> Path:
        return self.study(study) / "study.json"

    def points(self, study: str) -> Path:
        return self.study(study) / "points.parquet"

    def means(self, study: str) -> Path:
        return self.study(study) / "means.parquet"

    def given(self, study: str) -> Path:
        return self.study(study) / "given.npz"

    def memory(self, study: str, iteration: int) -> Path:
        return self.study(study) / f"memory-{iteration}.npz"

    def observations(self, study: str, part: int) -> Path:
        return self.study(study) / f"observations-{part}.parquet"

    def observation_parts(self, study: str) -> dict[int, Path]:
        names = (path.name for path in self.study(study).glob("observations-*.parquet"))
        matches = (re.fullmatch(r"observations-(0|[1-9][0-9]*)\.parquet", name) for name in names)
        parts = sorted(int(match[1]) for match in matches if match)
        return {part: self.observations(study, part) for part in parts}

    def study_ids(self) -> list[str]:
        return sorted(p.name for p in self.all_studies.glob("*") if STUDY_ID.fullmatch(p.name))
