import pytest

from tests.runner.probe import Probe


@pytest.fixture
def probe(tmp_path, monkeypatch):
    probe = Probe(tmp_path / "work", tmp_path / "probe")
    monkeypatch.chdir(probe.work)
    monkeypatch.setenv("PROBE_FOLDER", str(probe.folder))
    return probe
