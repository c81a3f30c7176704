"""An S3 server on loopback, and a relay in front of it that counts requests and fails some."""

import http.client
import json
import logging
import os
import shutil
import subprocess
import threading
import time
import urllib.request
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

KEY, SECRET = "TESTKEY7Q2", "test-secret-4f9c1b"
#: Set where the tests run in a network namespace of their own.
ISOLATED = "RAYCONVEX_TEST_ISOLATED"
# SeaweedFS's parts talk through sockets with fixed names in /tmp, where two servers would mix. So
# its folder becomes its /tmp. The program is opened first, since it may itself lie under /tmp.
_WITH_OWN_TMP = 'exec 3<"$0" && mount --bind . /tmp && cd /tmp && exec /proc/self/fd/3 "$@"'


@contextmanager
def s3_server(folder):
    """Its port, and a context in which it checks keys.

    SeaweedFS takes several fixed ports, so it is started only in a namespace.
    """
    real = shutil.which("weed") and ISOLATED in os.environ
    with _seaweed(folder) if real else _moto() as server:
        yield server


@contextmanager
def _seaweed(folder):
    credentials = [{"accessKey": KEY, "secretKey": SECRET}]
    admin = {"name": "test", "credentials": credentials, "actions": ["Admin"]}
    (folder / "keys.json").write_text(json.dumps({"identities": [admin]}))
    command = ["unshare", "--mount", "sh", "-c", _WITH_OWN_TMP, shutil.which("weed")]
    command += ["server", "-s3", "-ip=127.0.0.1", "-dir=/tmp", "-volume.max=100"]
    command += ["-master.telemetry=false", "-master.volumeSizeLimitMB=64", "-s3.config=keys.json"]
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
    try:
        while True:
            assert process.poll() is None, (folder / "log").read_text()
            with suppress(OSError):
                http.client.HTTPConnection("127.0.0.1", 8333).connect()
                break
            time.sleep(0.1)
        yield 8333, suppress
    finally:
        process.kill()
        process.wait()


@contextmanager
def _moto():
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    port = server.get_host_and_port()[1]

    def allow_unchecked(requests):
        url = f"http://127.0.0.1:{port}/moto-api/reset-auth"
        request = urllib.request.Request(url, requests, {"Content-Type": "text/plain"})
        urllib.request.urlopen(request).close()

    @contextmanager
    def checking_keys():
        allow_unchecked(b"0")
        try:
            yield
        finally:
            allow_unchecked(b"inf")

    try:
        yield port, checking_keys
    finally:
        server.stop()


class Relay(ThreadingHTTPServer):
    """`fault(method, path)` may say "refuse", or "lose" for a request whose answer is lost."""

    request_queue_size = 64

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Forward)
        self.target, self.requests, self.fault = port, [], lambda method, path: None
        #: The paths that it answers itself, as a service that lends keys would.
        self.answers = {}
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def handle_error(self, *_):
        """A killed client leaves broken connections."""


class _Forward(BaseHTTPRequestHandler):
    def _forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((self.command, self.path))
        if answer := self.server.answers.get(self.path):
            self.send_response(200)
            self.end_headers()
            return self.wfile.write(answer.encode())
        fault = self.server.fault(self.command, self.path)
        if fault != "refuse":
            upstream = http.client.HTTPConnection("127.0.0.1", self.server.target)
            upstream.request(self.command, self.path, body, dict(self.headers))
            answer = upstream.getresponse()
            content = answer.read()
            upstream.close()
        if fault:
            return self.send_error(503)
        self.send_response_only(answer.status)
        for name, value in answer.getheaders():
            if name.lower() not in ("transfer-encoding", "connection"):
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_PUT = do_HEAD = do_POST = do_DELETE = _forward

    def log_message(self, *_):
        pass
