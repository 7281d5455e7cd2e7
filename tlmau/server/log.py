"""The log: one JSON object a line on standard error, with no secrets and no message text."""

import asyncio
import atexit
import io
import json
import logging
import os
import sys
import threading
import time
from functools import lru_cache
from traceback import extract_tb
from typing import Any

import msgspec
import structlog
from twisted.logger import LogLevel, globalLogBeginner

from tlmau.server.log_outlet import Outlet


class _Stderr:
    """A full disk, or a pipe that is closed or unread, must cost the lines, and nothing else."""

    def __init__(self, outlet: Outlet) -> None:
        self._outlet = outlet
        self._lines: list[str] = []
        self._lock = threading.RLock()

    def write(self, line: str, at_once: bool) -> None:
        """The lines of one turn of the loop share a write, which precedes the answers' writes."""
        with self._lock:
            self._lines.append(line)
            if at_once or threading.current_thread() is not threading.main_thread():
                self.flush()
            elif len(self._lines) == 1:
                try:
                    asyncio.get_running_loop().call_soon(self.flush)
                except RuntimeError:
                    self.flush()

    def flush(self) -> None:
        with self._lock:
            lines, self._lines = self._lines, []
            if lines:
                self._outlet.write(("\n".join(lines) + "\n").encode(errors="backslashreplace"))


class _Text(io.TextIOBase):
    """Stands in for `sys.stderr`, so that Python's warnings and tracebacks don't block either."""

    encoding = "utf-8"

    def __init__(self, stderr: _Stderr, descriptor: int) -> None:
        self._stderr = stderr
        self._descriptor = descriptor
        self._unfinished = ""

    def write(self, text: str) -> int:
        lines, has_ended, self._unfinished = (self._unfinished + text).rpartition("\n")
        if has_ended:
            self._stderr.write(lines, at_once=True)
        return len(text)

    def fileno(self) -> int:
        return self._descriptor


class _Logger(structlog.BoundLoggerBase):
    """It makes each line itself: a chain of processors takes several times as long."""

    def debug(self, event: str, **fields: Any) -> None:
        self._write("debug", event, fields)

    def info(self, event: str, **fields: Any) -> None:
        self._write("info", event, fields)

    def warning(self, event: str, **fields: Any) -> None:
        self._write("warning", event, fields)

    def error(self, event: str, **fields: Any) -> None:
        self._write("error", event, fields)

    def critical(self, event: str, **fields: Any) -> None:
        self._write("critical", event, fields)

    def exception(self, event: str, **fields: Any) -> None:
        self._write("error", event, {"exc_info": True} | fields)

    def _write(self, level: str, event: str, fields: dict[str, Any]) -> None:
        fields["event"], fields["level"], fields["time"] = event, level, _now()
        if given := fields.pop("exc_info", None):
            fields |= _without_message(given)
        self._logger.write(_as_json({**self._context, **fields}), at_once=level != "info")


class _FromLibraries(logging.Handler):
    """Without it, asyncio prints a failed callback's exception as plain text, message and all."""

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        structlog.get_logger().error("reactor_error", source=record.name, exc_info=error)


_outlets: list[Outlet] = []


def dropped_lines() -> int:
    return sum(outlet.dropped for outlet in _outlets)


def start_logging() -> None:
    # If it was closed at the start, its number may belong to another file by now.
    descriptor = sys.stderr.fileno() if sys.stderr else os.open(os.devnull, os.O_WRONLY)
    _outlets.append(outlet := Outlet(descriptor, _line_on_dropped))
    stderr = _Stderr(outlet)
    sys.stderr = _Text(stderr, descriptor)
    atexit.register(outlet.close)
    atexit.register(stderr.flush)  # It runs first.
    structlog.configure(
        wrapper_class=_Logger, logger_factory=lambda *_: stderr, cache_logger_on_first_use=True
    )
    logging.basicConfig(level=logging.ERROR, handlers=[_FromLibraries()], force=True)
    globalLogBeginner.beginLoggingTo([_from_twisted], redirectStandardIO=False)  # type: ignore[list-item]


def _line_on_dropped(count: int) -> bytes:
    fields = {"lines": count, "event": "log_lines_dropped", "level": "warning", "time": _now()}
    return f"{_as_json(fields)}\n".encode()


def _now() -> str:
    second, microsecond = divmod(int(time.time() * 1e6), 1_000_000)
    return f"{_in_iso(second)}.{microsecond:06}Z"


def _as_json(fields: dict[str, Any]) -> str:
    """msgspec is several times as quick, but can't escape what isn't ASCII."""
    try:
        return msgspec.json.format(msgspec.json.encode(fields), indent=0).decode("ascii")
    except (TypeError, UnicodeError):
        return json.dumps(fields, default=repr)


@lru_cache(maxsize=1)
def _in_iso(second: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(second))


def _without_message(given: object) -> dict[str, Any]:
    """Keep an exception's type and place, but not its message, which may quote a user's text."""
    error = given if isinstance(given, BaseException) else sys.exception()
    frames = extract_tb(error.__traceback__) if error else []
    places = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
    return {"error": type(error).__name__, "traceback": places}


def _from_twisted(event: dict[str, Any]) -> None:
    if event["log_level"] >= LogLevel.error:
        failure = event.get("log_failure")
        structlog.get_logger().error("reactor_error", exc_info=failure and failure.value)
