"""What an admin lets one terminal do: its channels, its senders, and its recipients in a day.

A terminal without restrictions has none stored, and nothing here runs for its submissions.
"""

import json
import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from functools import lru_cache

import attrs
from attrs import frozen

from tlmau.model.local_times import seconds_until_midnight
from tlmau.model.names import Pairs
from tlmau.model.quoting import quote
from tlmau.model.refusals import Cause, Refusal
from tlmau.service.work import Work, moment
from tlmau_store import Transaction
from tlmau_store.tables import quotas, terminals

_DAYS_KEPT = 31  # So that a clock that is set back finds its day's count.


@frozen(kw_only=True)
class Restrictions:
    """None leaves the terminal free. In a sender, `*` stands for any text."""

    channels: tuple[str, ...] | None = None
    daily_quota: int | None = None
    senders: tuple[str, ...] | None = None
    mail_senders: tuple[str, ...] | None = None

    def allows(self, channel: str) -> bool:
        return self.channels is None or channel in self.channels

    def check_channel(self, channel: str) -> None:
        if not self.allows(channel):
            detail = f"the {channel} channel is not among this terminal's allowed channels"
            raise Refusal(Cause.CHANNEL_NOT_ALLOWED, detail)

    def check_options(self, chosen: Pairs, defaults: Mapping[str, str]) -> None:
        """An empty value is a choice too: it takes the admin's default away."""
        allowed = {"sender": self.senders, "mail_from": self.mail_senders}
        for key, value in chosen:
            patterns = allowed.get(key)
            if patterns is not None and value != defaults.get(key) and not _fits(value, patterns):
                detail = f"{key} {quote(value)} is not among this terminal's allowed senders"
                raise Refusal(Cause.SENDER_NOT_ALLOWED, detail, field="options")


def _fits(value: str, patterns: Iterable[str]) -> bool:
    spelt = (".*".join(map(re.escape, pattern.split("*"))) for pattern in patterns)
    return any(re.fullmatch(pattern, value, re.IGNORECASE | re.ASCII) for pattern in spelt)


@lru_cache(1024)
def read_restrictions(text: str | None) -> Restrictions:
    given = json.loads(text or "{}")
    return Restrictions(**{k: tuple(v) if isinstance(v, list) else v for k, v in given.items()})  # type: ignore[arg-type]


def write_restrictions(restrictions: Restrictions) -> str | None:
    given = attrs.asdict(restrictions, filter=lambda _, value: value is not None)
    return json.dumps(given) if given else None


def restrictions_of(tx: Transaction, terminal: str) -> Restrictions:
    return read_restrictions(terminals.restrictions(tx, terminal))


def charge(work: Work, terminal: str, restrictions: Restrictions, recipients: int) -> None:
    """Count recipients against today's quota: all of them, or none and raise."""
    quota = restrictions.daily_quota
    if quota is None or not recipients:
        return
    if recipients > quota:
        detail = f"{recipients} recipients are more than this terminal's daily quota of {quota}"
        raise Refusal(Cause.LARGER_THAN_QUOTA, detail)
    zone = work.site.config.unit.timezone
    today = moment(work.tx.now).astimezone(zone).date()
    used = quotas.used(work.tx, terminal, today)
    if used + recipients > quota:
        detail = (
            f"this terminal's daily quota of {quota} recipients has {max(quota - used, 0)} left"
        )
        wait = seconds_until_midnight(work.tx.now, zone)
        raise Refusal(Cause.THROTTLED, f"{detail}: try again tomorrow", retry_after=wait)
    if not used:
        quotas.forget(work.tx, terminal, before=today - timedelta(_DAYS_KEPT))
    quotas.add(work.tx, terminal, today, recipients)


def permit(work: Work, terminal: str, channel: str) -> None:
    """Charge one recipient on this channel, or raise a Refusal."""
    restrictions = restrictions_of(work.tx, terminal)
    restrictions.check_channel(channel)
    charge(work, terminal, restrictions, 1)
