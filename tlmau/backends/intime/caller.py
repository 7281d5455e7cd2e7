"""The simulator's callbacks: each status is posted until its id comes back, to loopback only."""

import threading
import time
from collections import deque
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from urllib.parse import urlencode, urlsplit

from tlmau.backends.simulators.simulation import loopback_address

_TIMEOUT = 2
_TURN_SECONDS = 0.02


class Caller:
    def __init__(self, retry_after: float) -> None:
        self._retry_after = retry_after
        self._waiting: deque[tuple[float, str, str, str]] = deque()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        #: How many posts were acknowledged, and how many were not.
        self.acknowledged = self.unanswered = 0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def post(self, url: str, transid: str, status: str) -> bool:
        """Queue a status. Return False, and drop it, if the address isn't HTTP on loopback."""
        try:
            loopback_address(url, 80)
        except (OSError, ValueError):
            return False
        if allowed := urlsplit(url).scheme in ("http", "https"):
            self._waiting.append((0, url, transid, status))
        return allowed

    def _run(self) -> None:
        while not self._stopping.wait(_TURN_SECONDS):
            for _ in range(len(self._waiting)):
                due, url, transid, status = self._waiting.popleft()
                if due > time.monotonic() or self._stopping.is_set():
                    self._waiting.append((due, url, transid, status))
                elif _is_acknowledged(url, transid, status):
                    self.acknowledged += 1
                else:
                    self.unanswered += 1
                    again_at = time.monotonic() + self._retry_after
                    self._waiting.append((again_at, url, transid, status))


def _is_acknowledged(url: str, transid: str, status: str) -> bool:
    """http.client takes no proxy and follows no redirect, so the post stays on loopback."""
    parts = urlsplit(url)
    kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
    target = parts._replace(scheme="", netloc="", fragment="").geturl() or "/"
    form = urlencode({"id": transid, "status": status, "type": "mms"})
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    try:
        with closing(kind(*loopback_address(url, kind.default_port), timeout=_TIMEOUT)) as http:
            http.request("POST", target, form, headers)
            reply = http.getresponse()
            return reply.status == 200 and reply.read(1000) == transid.encode()
    except (OSError, ValueError, HTTPException):
        return False
