"""The claim that admits one writer to a bucket's folder, and that a dead writer loses.

The writer keeps rewriting one small object, each time on the condition that nobody else has. A
newcomer watches that object: if it changes, the writer lives. If it stays as it is for a whole
term, the newcomer replaces it, on the same condition. So no two machines' clocks need agree.
"""

import errno
import json
import secrets
import threading
import time
from contextlib import suppress
from typing import Any

from rayconvex.store.bucket.client import Changed, Client
from rayconvex.store.stored_files import Warn

CLAIM = ".claim"
TERM_SECONDS = 15.0
_FREE = b"{}"
# Storage refuses requests from a clock that is further off than this.
_MOST_CLOCK_ERROR = 15 * 60


class Lease:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._holder, self._renewals = secrets.token_hex(8), 0
        self._version: Any = None
        self._renewed = 0.0, 0.0
        self._renewing = threading.Lock()
        self._ended = threading.Event()

    def is_taken(self) -> bool:
        """Whether a writer has renewed its claim lately, by this machine's clock."""
        content, about = self._look()
        return content != _FREE and _age(about) < 2 * TERM_SECONDS

    def acquire(self, warn: Warn) -> bool:
        content, about = self._look()
        if content != _FREE and _age(about) < TERM_SECONDS + _MOST_CLOCK_ERROR:
            start, told = time.monotonic(), False
            while content != _FREE and (waited := time.monotonic() - start) < TERM_SECONDS:
                if waited > TERM_SECONDS / 3 and not told:
                    told = True
                    warn(
                        f"The last run on {self._client.url} was cut off. Waiting "
                        f"{TERM_SECONDS - waited:.0f} s for its claim to run out."
                    )
                time.sleep(TERM_SECONDS / 30)
                before, (content, about) = content, self._look()
                if content not in (before, _FREE):
                    return False
        self._ended.clear()
        # Reading it back also catches most races on a server that ignores conditions.
        if not self._put(_version(about) if about else "create") or not self._is_ours():
            self._version = None
            return False
        threading.Thread(target=self._keep, name="rayconvex-claim", daemon=True).start()
        return True

    def check(self) -> None:
        """Raise an OSError unless nobody can take the claim over for another half term."""
        if self._is_stale():
            self._renew()
        if self._version is None:
            raise OSError(errno.ENOLCK, "this run stalled, and another has taken the folder over")

    def release(self) -> None:
        self._ended.set()
        with self._renewing, suppress(OSError):  # Then it runs out by itself.
            version, self._version = self._version, None
            if version is not None:
                self._client.put(CLAIM, _FREE, version)

    def _is_stale(self) -> bool:
        # The steady clock stands still while a machine sleeps, and the other may be set back.
        steady, wall = self._renewed
        return max(time.monotonic() - steady, time.time() - wall) > TERM_SECONDS / 2

    def _keep(self) -> None:
        while self._version is not None and not self._ended.wait(TERM_SECONDS / 6):
            with suppress(OSError):  # `check` tries again before the next write.
                self._renew()

    def _renew(self) -> None:
        with self._renewing:
            just_renewed = time.monotonic() - self._renewed[0] < TERM_SECONDS / 12
            if self._version is None or (just_renewed and not self._is_stale()):
                return
            if not self._put(self._version):
                self._version = None

    def _put(self, condition: Any) -> bool:
        self._renewals += 1
        content = json.dumps({"holder": self._holder, "renewal": self._renewals}).encode()
        now = time.monotonic(), time.time()
        try:
            self._version = _version(self._client.put(CLAIM, content, condition))
        except (Changed, FileNotFoundError):
            # An earlier try of ours may have arrived, although its answer did not.
            return self._is_ours() and self._put(self._version)
        self._renewed = now
        return True

    def _is_ours(self) -> bool:
        content, about = self._look()
        if self._holder.encode() not in content:
            return False
        self._version = _version(about)
        return True

    def _look(self) -> tuple[bytes, Any]:
        try:
            return self._client.get(CLAIM)
        except FileNotFoundError:
            return _FREE, None


def _version(about: Any) -> dict[str, str]:
    return {key: about[key] for key in ("e_tag", "version") if about.get(key)}


def _age(about: Any) -> float:
    return float(time.time() - about["last_modified"].timestamp())
