"""Structured logs: one JSON object a line."""

import json
import logging
import sys
import time
from datetime import UTC, datetime

REPEAT_LOG_S = 10.0

_log = logging.getLogger("idlemode.testbed")
_log.addHandler(logging.NullHandler())
_logged_at: dict[str, float] = {}


def log_to_stderr(level: int = logging.INFO) -> None:
    _log.addHandler(logging.StreamHandler(sys.stderr))
    _log.setLevel(level)


def log(event: str, level: int = logging.INFO, **fields: object) -> None:
    """Write one line of JSON."""
    stamp = datetime.now(UTC).isoformat(timespec="milliseconds")
    line = {"time": stamp, "level": logging.getLevelName(level).lower(), "event": event}
    _log.log(level, json.dumps(line | fields))


def warn(event: str, **fields: object) -> None:
    """Log a warning, unless one of its kind was logged just before."""
    now = time.monotonic()
    if event not in _logged_at or now - _logged_at[event] >= REPEAT_LOG_S:
        _logged_at[event] = now
        log(event, logging.WARNING, **fields)
