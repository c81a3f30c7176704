from contextlib import ExitStack, closing

import pytest

from tests.executors.namespaces import Cluster, obstacle
from tests.runner.probe import Probe


@pytest.fixture(scope="module")
def new_cluster(tmp_path_factory):
    """Makes clusters whose head is not started yet. They end with the module, if not before."""
    if reason := obstacle():
        pytest.skip(f"network namespaces cannot be made here: {reason}")
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(
            closing(Cluster(tmp_path_factory.mktemp("probe"), **options))
        )


@pytest.fixture
def probe(cluster, tmp_path, monkeypatch):
    for path in cluster.probe_folder.iterdir():
        path.unlink()
    probe = Probe(tmp_path / "work", cluster.probe_folder)
    monkeypatch.chdir(probe.work)
    yield probe
    cluster.kill_workers()
