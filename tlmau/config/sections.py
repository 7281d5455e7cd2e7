"""The keys and defaults of the file's plain sections. Each class checks its own values."""

from pathlib import Path
from zoneinfo import ZoneInfo

import phonenumbers
from attrs import asdict, field, frozen

from tlmau.backends.network.urls import check_authorities
from tlmau.model.names import TERMINAL_ID_RULE, is_terminal_id
from tlmau.settings import (
    Endpoint,
    Seconds,
    Secret,
    SettingError,
    as_listed,
)
from tlmau_store.locations import URL_STARTS
from tlmau_store.store import NODE_LEASE_SECONDS


def _in_capitals(country: str) -> str:
    return as_listed(country, phonenumbers.SUPPORTED_REGIONS)


@frozen(kw_only=True)
class UnitSettings:
    id: str
    country: str = field(converter=_in_capitals)
    admd: str = "TLMAU"
    prmd: str = ""
    timezone: ZoneInfo = ZoneInfo("UTC")
    store: Secret = Secret("tlmau.db")  # A URL may hold a password.
    lease: Seconds = Seconds(NODE_LEASE_SECONDS)
    alternate_recipient: str | None = None

    def __attrs_post_init__(self) -> None:
        for key, value in (("id", self.id), ("alternate_recipient", self.alternate_recipient)):
            if value is not None and not is_terminal_id(value):
                raise SettingError(key, TERMINAL_ID_RULE)
        if self.country not in phonenumbers.SUPPORTED_REGIONS:
            raise SettingError("country", 'must be a two-letter country code, such as "IT"')
        if "://" in self.store and not self.store.startswith(URL_STARTS):
            raise SettingError("store", "must be a file's path, or start with postgresql://")
        if self.lease < 1:
            raise SettingError("lease", "must be 1s or more")


@frozen(kw_only=True)
class ListenSettings:
    terminals: Endpoint = Endpoint("127.0.0.1", 10330)
    http: Endpoint | None = None
    terminals_tls: Endpoint | None = None
    http_tls: Endpoint | None = None
    smpp: Endpoint | None = None
    smpp_tls: Endpoint | None = None

    @property
    def in_use(self) -> dict[str, Endpoint]:
        return {key: where for key, where in asdict(self, recurse=False).items() if where}

    @property
    def has_tls(self) -> bool:
        return any(key.endswith("_tls") for key in self.in_use)


@frozen(kw_only=True)
class SmppListenerSettings:
    window: int = 32
    answer_within: Seconds = Seconds(30)
    enquire_after: Seconds = Seconds(30)
    retry_after: Seconds = Seconds(2)
    parts_within: Seconds = Seconds(300)


@frozen(kw_only=True)
class NoticeSettings:
    accumulate_for: Seconds = Seconds(600)


@frozen(kw_only=True)
class QueueSettings:
    expire_after: Seconds = Seconds(3 * 86400)
    resume_within: Seconds = Seconds(3600)
    call_again_after: Seconds = Seconds(5)


@frozen(kw_only=True)
class RetentionSettings:
    purge: bool = True
    keep_for: Seconds = Seconds(90 * 86400)
    keep_audit_for: Seconds | None = None


@frozen(kw_only=True)
class WebhookSettings:
    timeout: Seconds = Seconds(15)
    retry_after: Seconds = Seconds(2)
    longest_delay: Seconds = Seconds(600)
    ca_file: Path | None = None

    def __attrs_post_init__(self) -> None:
        if self.longest_delay < self.retry_after:
            raise SettingError("longest_delay", "must not be shorter than retry_after")
        check_authorities(self.ca_file)
