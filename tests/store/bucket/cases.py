"""Results on a real S3 server. test_isolated.py runs these, in the environment that they need."""

import gzip
import itertools
import json
import os
import secrets
import shutil
import signal
import subprocess
import sys
import threading
import time
import traceback
from pathlib import Path

import boto3
import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.diagnostics import collected_warnings
from rayconvex.errors import InputError, RunError
from rayconvex.store.bucket import folder as bucket
from rayconvex.store.bucket.access import aws_settings, google_settings, make_client
from rayconvex.store.lease import LeaseLost
from rayconvex.store.reader import Results
from rayconvex.store.writer import ResultsWriter
from tests.store import made
from tests.store.bucket.servers import ISOLATED, KEY, SECRET, Relay, s3_server
from tests.store.crowd import assert_plain_readers_agree, run_crowd
from tests.store.faults import stalled_writer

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


def download(server, url, folder):
    for key, content in objects_at(server, url).items():
        path = folder / key.removeprefix(url.removeprefix("s3://lab/") + "/")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return folder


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
            writer.claim({record.id: True for record in studies})
            made.store(writer, studies, registered=True)
    assert len(relay.requests) < 60 + 100
    relay.requests.clear()
    pd.testing.assert_frame_equal(rc.load(url), rc.load(tmp_path / "disk"))
    assert len(relay.requests) < 20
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
    monkeypatch.setattr(bucket, "_TAIL_BYTES", 70_000)
    with ResultsWriter(url) as writer:
        (record,) = made.store(writer, [made.asked(1, 10_000)], 10_000)
    np.testing.assert_array_equal(Results(url).observations(record), made.values(1, 10_000))
    # Storage that fails halfway through a file says nothing against that file.
    monkeypatch.setattr(
        bucket.BucketFolder, "_get", failing_after_the_tail(bucket.BucketFolder._get)
    )
    with pytest.raises(InputError, match=r"Cannot read .*no answer"):
        Results(url).observations(record)


@pytest.mark.slow
def test_a_bucket_of_format_2_opens_whole(server, url):
    released, prefix = Path(__file__).parents[1] / "released/format2", url.removeprefix("s3://lab/")
    files = {str(p.relative_to(released)): p.read_bytes() for p in released.rglob("*.*")}
    # A study that had not begun was only in the index.
    waiting = {
        **json.loads(files["studies/77aaab97c69eaf58/study.json"]),
        "id": "f" * 16,
        "rows": 0,
    }
    files["index.json.gz"] = gzip.compress(
        json.dumps({"f" * 16: [None, json.dumps(waiting)]}).encode()
    )
    for name, content in files.items():
        server[2].put_object(Bucket="lab", Key=f"{prefix}/{name}", Body=content)
    for _ in ("as it is", "converted"):
        pd.testing.assert_frame_equal(rc.load(url), rc.load(released))
        assert len(Results(url).studies()) == 7
        with ResultsWriter(url):
            pass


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


def test_the_key_and_the_server_are_those_that_awss_own_tools_would_use(
    url, relay, monkeypatch, tmp_path
):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    with pytest.raises(InputError, match="No key for s3:// was found"):
        ResultsWriter(url)
    (tmp_path / "config").write_text(
        f"[profile keys]\naws_access_key_id = {KEY}\naws_secret_access_key = {SECRET}\n"
        f"services = own\n[services own]\ns3 =\n  endpoint_url = {relay.url}\n"
    )
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_DEFAULT_PROFILE", "keys")
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    assert aws_settings()["config"]["endpoint"] == relay.url
    with ResultsWriter(url):
        assert Results(url).studies() == []
    (tmp_path / "ours.pem").write_text("certificates")
    monkeypatch.setenv("AWS_CA_BUNDLE", str(tmp_path / "ours.pem"))
    assert aws_settings()["client_options"]["root_certificate"] == b"certificates"


@pytest.mark.slow
def test_a_role_and_a_containers_token_give_their_keys(relay, monkeypatch, tmp_path):
    expires = "2999-01-01T00:00:00Z"
    keys = {"AccessKeyId": "LENT", "SecretAccessKey": "s", "Expiration": expires}
    role = "".join(f"<{k}>{v}</{k}>" for k, v in {**keys, "SessionToken": "t"}.items())
    relay.answers = {
        "/": f"<AssumeRoleResponse><AssumeRoleResult><Credentials>{role}</Credentials>"
        "</AssumeRoleResult></AssumeRoleResponse>",
        "/keys": json.dumps({**keys, "AccessKeyId": "CONTAINER", "Token": "t"}),
    }
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", f"{relay.url}/keys")
    assert aws_settings()["credential_provider"]()["access_key_id"] == "CONTAINER"
    (tmp_path / "config").write_text(
        "[default]\nrole_arn = arn:aws:iam::123456789012:role/lab\nsource_profile = keys\n"
        f"[profile keys]\naws_access_key_id = {KEY}\naws_secret_access_key = {SECRET}\n"
    )
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    assert aws_settings()["credential_provider"]()["access_key_id"] == "LENT"


def test_googles_external_account_gives_its_token(relay, monkeypatch, tmp_path):
    relay.answers = {"/token": json.dumps({"access_token": "lent", "expires_in": 3600})}
    (tmp_path / "subject").write_text("who")
    account = {
        "type": "external_account",
        "audience": "lab",
        "subject_token_type": "urn:ietf:params:oauth:token-type:jwt",
        "token_url": f"{relay.url}/token",
        "credential_source": {"file": str(tmp_path / "subject")},
    }
    (tmp_path / "account.json").write_text(json.dumps(account))
    monkeypatch.setenv("GOOGLE_APPLICATION_CREDENTIALS", str(tmp_path / "account.json"))
    monkeypatch.setenv("GOOGLE_CLOUD_PROJECT", "lab")
    assert google_settings()["credential_provider"]()["token"] == "lent"
    make_client("gs", "lab", "results")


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
@pytest.mark.skipif(
    not (shutil.which("weed") and ISOLATED in os.environ), reason="moto is too slow for eight"
)
def test_eight_writers_of_which_three_are_killed_leave_one_commands_rows(
    server, url, tmp_path, monkeypatch
):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server[0]}")
    run_crowd(url, tmp_path, other_machines=True)
    assert_plain_readers_agree(download(server, url, tmp_path / "out"), tmp_path / "alone")


@pytest.mark.slow
@pytest.mark.parametrize("delayed", ["study.json", "/records/", "/estimates/"])
def test_a_put_that_arrives_after_the_takeover_does_not_win(
    delayed, server, relay, url, tmp_path, monkeypatch
):
    late = stalled_writer(url, monkeypatch, term=2.0)
    record, _ = late.resume(late.register([made.asked()])[0])
    late.flush()
    stuck, go_on = threading.Event(), threading.Event()

    def delay(method, path):
        if method == "PUT" and delayed in path and not stuck.is_set():
            stuck.set()
            go_on.wait()

    relay.fault = delay
    late.postpone(late.save(record, made.step(record)))
    late._background.publish_soon()
    stuck.wait()
    with collected_warnings():
        with ResultsWriter(url) as successor:
            made.store(successor, [made.asked()])
        go_on.set()
        with pytest.raises(LeaseLost):
            late.__exit__(None, None, None)
    folder = download(server, url, tmp_path / "out")
    assert json.loads(next(folder.glob("studies/*/study.json")).read_text())["status"] == "finished"
    assert sorted(pd.read_parquet(folder / "estimates").iteration) == [1, 2, 3]
    assert rc.load(url, columns=["iteration", "status"]).to_numpy().tolist()[-1] == [3, "finished"]


@pytest.mark.slow
def test_a_run_outlasts_an_outage_but_gives_up_in_the_end(relay, url, monkeypatch):
    with collected_warnings() as warnings, ResultsWriter(url) as writer:
        end = time.monotonic() + 4
        relay.fault = lambda method, path: "refuse" if time.monotonic() < end else None
        made.store(writer, [made.asked(0)])
    assert len(rc.load(url)) == 3
    (warning,) = warnings
    assert "error 503" in warning

    monkeypatch.setattr(bucket, "PATIENCE_SECONDS", 0)
    writer = ResultsWriter(url).__enter__()
    record, _ = writer.resume(writer.register([made.asked(1)])[0])
    relay.fault = lambda method, path: None if "/writers" in path else "refuse"
    writer.save(record, made.step(record))
    with collected_warnings(), pytest.raises(RunError, match=r"error 503.*intact") as caught:
        writer.__exit__(None, None, None)
    assert "0 of this command's 3 simulator calls" in caught.value.__notes__[0]


@pytest.mark.slow
def test_an_outage_is_announced_and_a_signal_then_ends_the_run_with_the_truth(relay, url):
    sweep = ["problem=convex", "iterations=1000000", "samples=20", "cluster.executor=local"]
    process = command("run", *sweep, f"output={url}")
    try:
        while not ((found := Results.if_any(url)) and any(r.rows for r in found.studies())):
            assert process.poll() is None, process.communicate()[0]
            time.sleep(0.3)
        relay.fault = lambda method, path: "refuse"
        assert any("Cannot reach" in line for line in process.stdout)
        process.send_signal(signal.SIGTERM)
        last_words = process.communicate(timeout=10)[0]
    finally:
        process.kill()
    relay.fault = lambda method, path: None
    assert process.returncode == 128 + signal.SIGTERM
    stored = sum(map(len, Results(url).log(found.studies()[0].log).cells))
    assert f"holds {stored:,} of" in " ".join(last_words.split())
    assert "What was done is stored" not in last_words


@pytest.mark.slow
def test_errors_are_not_told_apart_by_words_in_the_address(relay):
    relay.fault = lambda method, path: "refuse"
    with pytest.raises(InputError, match="error 503"):
        Results("s3://lab/redirects/AccessDenied/NoSuchBucket")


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
    all_calls = len(probe.values())

    probe.set("pause", 0.1)
    first = command(*sweep, f"output={url}", cwd=probe.work, env=watched)
    try:
        while not ((found := Results.if_any(url)) and any(r.rows for r in found.studies())):
            assert first.poll() is None, first.communicate()[0]
            time.sleep(0.3)
        probe.set("hold-here")
        assert "running" in run("status", url)
    finally:
        first.kill()
        probe.clear("pause")
        (probe.folder / "hold-here").unlink(missing_ok=True)
        first.communicate()
    stored = sum(len(c) for r in found.studies() for c in Results(url).log(r.log).cells)
    assert 0 < stored < all_calls

    probe.forget()
    run(*sweep, f"output={url}")
    # The model is checked by making one stored call of each log again.
    assert 0 <= len(probe.values()) - (all_calls - stored) <= 3
    timings = ["seconds", "efficiency"]
    frames = (rc.load(output).drop(columns=timings) for output in (url, tmp_path / "whole"))
    pd.testing.assert_frame_equal(*frames, check_exact=True)

    run("search", *TARGET.split(), "budget=200", f"output={url}")
    assert "finished" in run("status", url)
    assert f"{url}/report.html" in run("report", url)
    assert any(key.endswith("/report.html") for key in objects_at(server, url))
    assert {path.name for path in elsewhere.iterdir()} <= {"probe.py", "__pycache__"}
