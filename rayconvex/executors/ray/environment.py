"""Whether this process is in a Ray job or connected to Ray, found without importing it."""

import os
import sys
from pathlib import Path

from rayconvex.errors import InputError


def in_a_job() -> bool:
    """Whether this process was started by `ray job submit`."""
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ and bool(os.environ.get("RAY_ADDRESS"))


def ray_is_started() -> bool:
    """Whether this process is connected to a Ray."""
    started = getattr(sys.modules.get("ray"), "is_initialized", None)
    return bool(started and started())


def has_ray_cluster() -> bool:
    """Whether there is a cluster that a run is meant to use, though no setting names it."""
    return ray_is_started() or in_a_job()


def check_output(output: str | os.PathLike[str]) -> None:
    """Refuse a results folder inside the copy of `--working-dir` that Ray makes for a job."""
    if not in_a_job() or "://" in (name := os.fspath(output)):
        return
    if {"runtime_resources", "working_dir_files"} <= set(Path(name).expanduser().resolve().parts):
        raise InputError(
            f"output={name} is inside this job's temporary folder, which Ray deletes when the job "
            "ends. Give an absolute path on a disk that lasts, such as output=/data/results, or "
            "object storage, such as output=s3://bucket/results."
        )
