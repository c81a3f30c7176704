"""A simulator that eats all of a node's memory.

The node is shown a small limit, and its simulators' real use, through the files of a control group
that exist in its mount namespace alone. Ray's own monitor reads them, and does the killing.
"""

import mmap
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.executors.driver import stored
from tests.runner.probe import TARGET
from tests.runner.sweeps import assert_same_rows, run_here

pytestmark = pytest.mark.slow
LIMIT, OTHER_USE = 2_000_000_000, 1_550_000_000


@pytest.fixture(scope="module")
def cluster(new_cluster):
    cluster = new_cluster(ip="127.0.0.1")
    (group := cluster.logs / "cgroup").mkdir()
    files = {"max": LIMIT, "current": OTHER_USE, "stat": "inactive_file 0\nactive_file 0"}
    for name, content in files.items():
        (group / f"memory.{name}").write_text(f"{content}\n")
    cluster.head.shell(f"mount --bind {group} /sys/fs/cgroup")
    cluster.start_head()
    return cluster


@contextmanager
def accounting(cluster, probe):
    def simulators_use():
        for _, inner, _ in probe.calls()[-1:]:
            # The node's own /proc knows the number that the simulator has there.
            with suppress(OSError):
                status = Path(f"/proc/{cluster.head.pid}/root/proc/{inner}/statm").read_text()
                yield int(status.split()[1]) * mmap.PAGESIZE

    def keep_accounts():
        while not ended.wait(0.2):
            (new := cluster.logs / "cgroup/new").write_text(
                f"{OTHER_USE + sum(simulators_use())}\n"
            )
            new.replace(new.with_name("memory.current"))

    ended = threading.Event()
    (thread := threading.Thread(target=keep_accounts)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def test_it_fails_its_study_with_that_cause_and_spares_the_next(cluster, probe, tmp_path):
    sweep = f"{TARGET} seed=0,1 iterations=2"
    command = f"{sweep} cluster.address={cluster.address} cluster.retries=1"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PROBE_FOLDER", str(probe.folder))
        run_here(sweep, tmp_path / "whole")
    greedy = probe.values()[0]
    probe.forget()
    probe.set(f"eat-{greedy!r}")
    with accounting(cluster, probe), cluster.run(command, probe.work) as running:
        status, printed, said = running.finish()
    assert status == 1, said
    assert "Traceback" not in printed + said
    failed, other = sorted(stored(probe.work / "results"), key=lambda record: record.status)
    assert (failed.status, other.status) == ("failed", "finished")
    assert "after 2 tries without progress: its node ran out of memory" in failed.error
    assert [value for *_, value in probe.calls()].count(greedy) == 2

    probe.clear(f"eat-{greedy!r}")
    with accounting(cluster, probe), cluster.run(command, probe.work) as running:
        running.succeed()
    assert_same_rows(probe.work / "results", tmp_path / "whole")
