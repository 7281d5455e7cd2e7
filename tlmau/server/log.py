"""The log: one JSON object a line on standard error, with no secrets and no message text."""

import asyncio
import atexit
import json
import logging
import sys
import threading
import time
from contextlib import suppress
from functools import lru_cache
from traceback import extract_tb
from typing import Any

import msgspec
import structlog
from twisted.logger import LogLevel, globalLogBeginner


class _Stderr:
    """A full disk or a closed pipe must cost the lines, and nothing else."""

    def __init__(self) -> None:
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
        with self._lock, suppress(OSError):
            lines, self._lines = self._lines, []
            if lines:
                sys.stderr.write("\n".join(lines) + "\n")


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
        second, microsecond = divmod(int(time.time() * 1e6), 1_000_000)
        fields["event"], fields["level"] = event, level
        fields["time"] = f"{_in_iso(second)}.{microsecond:06}Z"
        if given := fields.pop("exc_info", None):
            fields |= _without_message(given)
        self._logger.write(_as_json({**self._context, **fields}), at_once=level != "info")


class _FromLibraries(logging.Handler):
    """Without it, asyncio prints a failed callback's exception as plain text, message and all."""

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        structlog.get_logger().error("reactor_error", source=record.name, exc_info=error)


def start_logging() -> None:
    stderr = _Stderr()
    atexit.register(stderr.flush)
    structlog.configure(
        wrapper_class=_Logger, logger_factory=lambda *_: stderr, cache_logger_on_first_use=True
    )
    logging.basicConfig(level=logging.ERROR, handlers=[_FromLibraries()], force=True)
    globalLogBeginner.beginLoggingTo([_from_twisted], redirectStandardIO=False)  # type: ignore[list-item]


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
