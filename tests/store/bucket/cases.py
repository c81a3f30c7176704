"""Results on a real S3 server. test_isolated.py runs these, in the environment that they need."""

import itertools
import os
import secrets
import subprocess
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor

import boto3
import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.errors import InputError, RunError
from rayconvex.store.bucket import lease, objects
from rayconvex.store.reader import Results
from rayconvex.store.writer import ResultsWriter
from tests.store import made
from tests.store.bucket.servers import KEY, SECRET, Relay, s3_server

assert os.environ["AWS_EC2_METADATA_DISABLED"] == "true", "run this through test_isolated.py"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as (port, checking_keys):
        client = boto3.client("s3", endpoint_url=f"http://127.0.0.1:{port}")
        client.create_bucket(Bucket="lab")
        client.put_object(Bucket="lab", Key="ready", Body=b"x" * 100_000)
        yield port, checking_keys, client


@pytest.fixture(autouse=True)
def relay(server, monkeypatch, tmp_path):
    relay = Relay(server[0])
    monkeypatch.setenv("AWS_ENDPOINT_URL", relay.url)
    monkeypatch.chdir(tmp_path)
    yield relay
    relay.shutdown()
    relay.server_close()


@pytest.fixture
def url():
    return f"s3://lab/my results/{secrets.token_hex(4)}"


def objects_at(server, url):
    client, prefix = server[2], url.removeprefix("s3://lab/") + "/"
    keys = [o["Key"] for o in client.list_objects_v2(Bucket="lab", Prefix=prefix)["Contents"]]
    return {key: client.get_object(Bucket="lab", Key=key)["Body"].read() for key in keys}


def command(*arguments, **options):
    line = [sys.executable, "-m", "rayconvex", *arguments]
    return subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )


def test_a_bucket_gives_the_rows_of_a_disk_in_few_requests(server, relay, url, tmp_path):
    studies = [made.asked(seed) for seed in range(60)]
    for output in (url, tmp_path / "disk"):
        with ResultsWriter(output) as writer:
            writer.register(studies)
            writer.flush()
            assert [r.status for r in Results(output).studies()] == ["waiting"] * 60
            made.store(writer, studies)
    assert len(relay.requests) < 60 + 50
    relay.requests.clear()
    pd.testing.assert_frame_equal(rc.load(url), rc.load(tmp_path / "disk"))
    assert len(relay.requests) < 15
    results = Results(url)
    np.testing.assert_array_equal(results.observations(results.studies()[7]), made.values(7, 3))
    stored = b"".join(objects_at(server, url).values())
    assert KEY.encode() not in stored
    assert SECRET.encode() not in stored
    assert [path.name for path in tmp_path.iterdir()] == ["disk"]


def failing_after_the_tail(get):
    def failing(folder, name, **options):
        if "if_match" in options:
            raise ConnectionError(5, "no answer")
        return get(folder, name, **options)

    return failing


@pytest.mark.slow
def test_a_large_segment_is_read_in_parts(url, monkeypatch):
    monkeypatch.setattr(objects, "_TAIL_BYTES", 70_000)
    with ResultsWriter(url) as writer:
        (record,) = made.store(writer, [made.asked(1, 10_000)], 10_000)
    np.testing.assert_array_equal(Results(url).observations(record), made.values(1, 10_000))
    # Storage that fails halfway through a file says nothing against that file.
    monkeypatch.setattr(
        objects.BucketFolder, "_get", failing_after_the_tail(objects.BucketFolder._get)
    )
    with pytest.raises(InputError, match=r"Cannot read .*no answer"):
        Results(url).observations(record)


@pytest.mark.slow
def test_a_cut_record_is_not_hidden_by_the_index(server, url):
    with ResultsWriter(url) as writer:
        made.store(writer, [made.asked(0), made.asked(1)])
    key = next(key for key in objects_at(server, url) if key.endswith("study.json"))
    server[2].put_object(Bucket="lab", Key=key, Body=b'{"format"')
    with pytest.warns(UserWarning, match="study.json is cut short"):
        assert rc.load(url).seed.tolist() == [1] * 3
    with pytest.warns(UserWarning, match="moved to s3://"), ResultsWriter(url) as writer:
        made.store(writer, [made.asked(0)])
    assert rc.load(url).iteration.tolist() == [1, 2, 3] * 2


@pytest.mark.slow
def test_passing_errors_and_lost_answers_are_borne(relay, url):
    faults = itertools.cycle(["lose", None, None, "refuse", None, None, None])
    relay.fault = lambda method, path: next(faults)
    with ResultsWriter(url) as writer:
        made.store(writer, [made.asked(0, 2)], 1, flush=True)
    assert rc.load(url).iteration.tolist() == [1, 2]


def test_a_missing_bucket_and_a_wrong_key_are_refused_by_name(server, url, monkeypatch):
    for use in (ResultsWriter, Results, Results.if_any):
        with pytest.raises(InputError, match="no bucket named nowhere"):
            use("s3://nowhere/results")
    assert [bucket["Name"] for bucket in server[2].list_buckets()["Buckets"]] == ["lab"]
    assert Results.if_any(url) is None

    wrong = {"AWS_SECRET_ACCESS_KEY": "wrong-secret", "AWS_ACCESS_KEY_ID": "WRONGKEY"}
    for name, value in wrong.items():
        monkeypatch.setenv(name, value)
        with server[1](), pytest.raises(InputError, match="refused the key") as caught:
            ResultsWriter(url)
        shown = "".join(traceback.format_exception(caught.value))
        assert not any(word in shown for word in (*wrong.values(), KEY))


@pytest.mark.slow
def test_keys_come_from_a_profile_too(url, monkeypatch, tmp_path):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with pytest.raises(InputError, match="No key for s3:// was found"):
        ResultsWriter(url)
    keys = tmp_path / "keys"
    keys.write_text(f"[lab]\naws_access_key_id = {KEY}\naws_secret_access_key = {SECRET}\n")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(keys))
    monkeypatch.setenv("AWS_PROFILE", "lab")
    with ResultsWriter(url):
        assert Results(url).studies() == []


@pytest.mark.parametrize(
    "address",
    [
        "s3://ME:hush@lab/x",
        "s3://ME:hu/sh@lab/x",
        "s3://lab/x?key=hush",
        "ftp://ME:hush@lab",
        "s3://",
    ],
)
def test_a_bad_address_is_refused_without_being_repeated(address, relay):
    with pytest.raises(InputError, match="BUCKET/FOLDER") as caught:
        rc.load(address)
    assert "ME:" not in str(caught.value)
    assert "hush" not in str(caught.value)
    assert relay.requests == []


@pytest.mark.slow
def test_of_writers_that_race_one_is_admitted(url, monkeypatch):
    monkeypatch.setattr(lease, "TERM_SECONDS", 6.0)

    def race(writer):
        start.wait()
        try:
            writer.__enter__()
        except InputError as error:
            return str(error)

    for _ in ("a new folder", "one that was released"):
        writers, start = [ResultsWriter(url) for _ in range(4)], threading.Barrier(4)
        with ThreadPoolExecutor(4) as pool:
            refusals = list(pool.map(race, writers))
        assert refusals.count(None) == 1
        assert [text for text in refusals if text and "Another run is writing" not in text] == []
        writers[refusals.index(None)].__exit__()


@pytest.mark.slow
def test_a_stalled_writer_loses_its_claim_and_writes_no_more(server, url, monkeypatch):
    monkeypatch.setattr(lease, "TERM_SECONDS", 1.5)
    with monkeypatch.context() as patch:
        patch.setattr(lease.Lease, "_keep", lambda self: None)
        stalled = ResultsWriter(url).__enter__()
    (record,) = stalled.register([made.asked(0)])
    record = stalled.save(record, made.step(record))
    stalled.flush()
    with pytest.warns(UserWarning, match="claim to run out"), ResultsWriter(url) as writer:
        made.store(writer, [made.asked(0)])
    before = objects_at(server, url)
    stalled.save(record, made.step(record))
    with pytest.raises(RunError, match="another has taken the folder over"):
        stalled.__exit__()
    assert objects_at(server, url) == before
    assert rc.load(url).iteration.tolist() == [1, 2, 3]


@pytest.mark.slow
def test_a_run_outlasts_an_outage_but_gives_up_in_the_end(relay, url, monkeypatch):
    with ResultsWriter(url) as writer:
        end = time.monotonic() + 9
        relay.fault = lambda method, path: "refuse" if time.monotonic() < end else None
        made.store(writer, [made.asked(0)])
    assert len(rc.load(url)) == 3

    monkeypatch.setattr(objects, "PATIENCE_SECONDS", 0)
    writer = ResultsWriter(url).__enter__()
    relay.fault = lambda method, path: "refuse"
    made.store(writer, [made.asked(1)])
    with pytest.raises(RunError, match=r"error 503.*intact"):
        writer.__exit__()


@pytest.mark.slow
def test_a_killed_sweep_resumes_from_an_empty_folder(server, url, tmp_path):
    from tests.runner.probe import TARGET, Probe

    sweep = ["run", "-m", *TARGET.split(), "seed=0,1,2", "iterations=12", "cluster.executor=local"]
    probe = Probe(tmp_path / "first", tmp_path / "probe")
    elsewhere = Probe(tmp_path / "second", tmp_path / "probe").work
    watched = os.environ | {"PROBE_FOLDER": str(probe.folder)}

    def run(*arguments, folder=elsewhere, status=0, **settings):
        process = command(*arguments, cwd=folder, env=watched | settings)
        output = process.communicate()[0]
        assert process.returncode == status, output
        return output

    with server[1]():
        refusal = run(*sweep, f"output={url}", status=2, AWS_ACCESS_KEY_ID="WRONGKEY")
    assert "refused the key" in refusal
    assert "WRONGKEY" not in refusal
    assert "hush" not in run(*sweep, "output=s3://ME:hush@lab/x", status=2)
    assert probe.calls() == []
    run(*sweep, f"output={tmp_path / 'whole'}")
    all_calls = len(probe.calls())

    probe.set("pause", 0.1)
    first = command(*sweep, f"output={url}", cwd=probe.work, env=watched)
    try:
        while not ((found := Results.if_any(url)) and any(r.rows for r in found.studies())):
            assert first.poll() is None, first.communicate()[0]
            time.sleep(0.3)
        probe.set("hold-here")
        assert "Another run is writing" in run(*sweep, f"output={url}", status=2)
    finally:
        first.kill()
        probe.clear("pause")
        (probe.folder / "hold-here").unlink(missing_ok=True)
        first.communicate()
    stored = sum(len(c) for r in found.studies() for c in Results(url).log(r.log).cells)
    assert 0 < stored < all_calls

    probe.forget()
    run(*sweep, f"output={url}")
    assert len(probe.calls()) == all_calls - stored
    timings = ["seconds", "efficiency"]
    frames = (rc.load(output).drop(columns=timings) for output in (url, tmp_path / "whole"))
    pd.testing.assert_frame_equal(*frames, check_exact=True)

    run("search", *TARGET.split(), "budget=200", f"output={url}")
    assert "finished" in run("status", url)
    assert f"{url}/report.html" in run("report", url)
    assert any(key.endswith("/report.html") for key in objects_at(server, url))
    assert {path.name for path in elsewhere.iterdir()} <= {"probe.py", "__pycache__"}
