"""The names that we give to files and receivers. They carry all that is needed after a restart."""

import re
import secrets

from tlmau.backends.base import Job

STAGED = ".part"  # InTime passes over a name that doesn't end in READY.
READY = "_mms.xml"
ERROR = ".error"

_TEST = "-test"


def new_stem(mark: str, now: float) -> str:
    return f"tlmau-{mark}-{now:010.0f}-{secrets.token_hex(4)}"


def staged_at(name: str, mark: str, ending: str) -> int | None:
    """Return when a file was staged, or None if it isn't ours, or has another ending."""
    ours = re.fullmatch(rf"tlmau-{mark}-([0-9]{{10}})-[0-9a-f]{{8}}{re.escape(ending)}", name)
    return int(ours[1]) if ours else None


def transid(job: Job, stem: str) -> str:
    """It is new in each file, so a late report on one attempt says nothing about the next."""
    test = _TEST if job.content.settings.test else ""
    return f"{job.content.submission_id}-{job.position}-{job.attempts}-{stem[-8:]}{test}"


def is_test(transid: str) -> bool:
    return transid.endswith(_TEST)
