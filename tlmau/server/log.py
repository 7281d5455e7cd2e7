"""The log: one JSON object a line on standard error, with no secrets and no message text."""

import logging
import sys
from collections.abc import MutableMapping
from contextlib import suppress
from traceback import extract_tb
from typing import Any

import structlog
from twisted.logger import LogLevel, globalLogBeginner


class _Stderr:
    """A full disk or a closed pipe must cost the line, and nothing else."""

    def msg(self, line: str) -> None:
        with suppress(OSError):
            sys.stderr.write(line + "\n")

    debug = info = warning = error = exception = critical = msg


class _FromLibraries(logging.Handler):
    """Without it, asyncio prints a failed callback's exception as plain text, message and all."""

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        structlog.get_logger().error("reactor_error", source=record.name, exc_info=error)


def start_logging() -> None:
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", key="time"),
            _without_message,
            structlog.processors.JSONRenderer(),
        ],
        logger_factory=lambda *_: _Stderr(),
        cache_logger_on_first_use=True,
    )
    logging.basicConfig(level=logging.ERROR, handlers=[_FromLibraries()], force=True)
    globalLogBeginner.beginLoggingTo([_from_twisted], redirectStandardIO=False)  # type: ignore[list-item]


def _without_message(_: Any, __: str, event: MutableMapping[str, Any]) -> MutableMapping[str, Any]:
    """Keep an exception's type and place, but not its message, which may quote a user's text."""
    if given := event.pop("exc_info", None):
        error = given if isinstance(given, BaseException) else sys.exception()
        frames = extract_tb(error.__traceback__) if error else []
        event["error"] = type(error).__name__
        event["traceback"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
    return event


def _from_twisted(event: dict[str, Any]) -> None:
    if event["log_level"] >= LogLevel.error:
        failure = event.get("log_failure")
        structlog.get_logger().error("reactor_error", exc_info=failure and failure.value)
