"""Tell `wavematch run` what the workflow is doing, as lines of JSON through a pipe.

Under plain `snakemake`, in a dry run and in a job there is no pipe, and nothing is sent.
"""

import json
import logging
import os
import sys
import threading
from contextlib import suppress
from typing import Any

# It holds the number of the pipe's file descriptor.
VARIABLE = "WAVEMATCH_RELAY"

_pipe: int | None = None
_one_at_a_time = threading.RLock()


def connect(snakemake_logger: logging.Logger, is_dry_run: bool) -> None:
    global _pipe
    number = os.environ.pop(VARIABLE, None)
    if number is None or is_dry_run:
        return
    _pipe = int(number)
    os.set_inheritable(_pipe, False)
    snakemake_logger.addHandler(_Jobs())
    logging.getLogger("wavematch").addHandler(_Warnings(logging.WARNING))


def is_watched() -> bool:
    return _pipe is not None


def send(kind: str, **content: Any) -> None:
    """The workflow goes on even if nobody is listening any more."""
    if _pipe is None:
        return
    line = json.dumps({"kind": kind, **content}, default=str).encode() + b"\n"
    with _one_at_a_time, suppress(OSError):
        while line:
            line = line[os.write(_pipe, line) :]


def note(text: str) -> None:
    """Something that the user should read, whether or not they read the log."""
    send("note", text=text)
    print(text, file=sys.stderr)


def refusal(text: object) -> None:
    """Why the workflow ends, in words for the user."""
    send("refusal", text=str(text))
    print(f"\nError: {text}\n", file=sys.stderr)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            note(record.getMessage())


class _Jobs(logging.Handler):
    """Snakemake marks its log's records with an `event`, as it does for its logger plugins."""

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        match str(fields.get("event")):
            case "job_info":
                send(
                    "started",
                    job=fields["jobid"],
                    rule=fields["rule_name"],
                    wildcards=dict(fields["wildcards"]),
                )
            case "job_finished":
                send("finished", job=fields["job_id"])
            case "job_error":
                send("failed", job=fields["jobid"], logs=fields["log"], text=fields["rule_msg"])
            case "error":
                send("error", text=record.getMessage())
