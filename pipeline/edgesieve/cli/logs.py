"""How notices and a worker's log reach stderr."""

import json
import logging
import sys
import time
from typing import Any

# These log every retry as an error. What matters of it reaches the user through our own messages.
_LIBRARIES = ("aiohttp", "aiokafka", "asyncio", "faust", "kafka", "mode")


def printable(text: object) -> str:
    """With control codes spelt out, so that data cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def one_line(text: str) -> str:
    """Messages quote users' data, which must not reach a terminal as control codes or forge a log line."""
    line = " ".join(part.strip() for part in text.splitlines())
    return printable(line)


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        record.exc_text = None  # Another handler's, with control codes as they were.
        return super().format(record)

    def formatException(self, ei: Any) -> str:
        return "\n".join(map(printable, super().formatException(ei).split("\n")))


def _message(record: logging.LogRecord) -> str:
    """A library's message comes after its name."""
    return (
        f"{record.name}: {record.getMessage()}"
        if record.name.partition(".")[0] in _LIBRARIES
        else record.getMessage()
    )


class _Notices(_Text):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return ("Warning: " if record.levelno >= logging.WARNING else "") + one_line(_message(record))


class _ServiceLines(_Text):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return f"{_moment(record)} {record.levelname} {one_line(_message(record))}"


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {"time": _moment(record), "level": record.levelname, "message": _message(record)}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


def _moment(record: logging.LogRecord) -> str:
    return f"{time.strftime('%Y-%m-%dT%H:%M:%S', time.gmtime(record.created))}.{int(record.msecs):03}Z"


class _Stderr(logging.Handler):
    """A log handler.

    It looks stderr up each time, since a progress bar replaces that to print above itself.
    """

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:
            self.handleError(record)


_handler = _Stderr()


def show_notices() -> None:
    _handler.setFormatter(_Notices())
    logging.getLogger().addHandler(_handler)
    show_from("info")


def show_from(level: str) -> None:
    logging.getLogger("edgesieve").setLevel(level.upper())
    for library in _LIBRARIES:
        # Never their own debug level, at which the Kafka clients log whole requests, logins included.
        logging.getLogger(library).setLevel(logging.INFO if level == "debug" else logging.CRITICAL)


def show_causes(error: BaseException) -> None:
    """At the debug level, the traceback, with the errors that our own message stands for."""
    link: BaseException | None = error
    while link is not None:
        link.__suppress_context__, link = False, link.__context__
    logging.getLogger("edgesieve").debug("How it failed:", exc_info=error)


def log_as_service(log_format: str = "text") -> None:
    """With the time and the level on each line."""
    _handler.setFormatter(_JsonLines() if log_format == "json" else _ServiceLines())
    logging.captureWarnings(True)
