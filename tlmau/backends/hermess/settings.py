"""The keys of a `hermess` back end."""

from pathlib import Path
from typing import ClassVar, Literal

from attrs import frozen

from tlmau.backends.base import BackendSettings
from tlmau.backends.hermess.failover import load_failover
from tlmau.backends.network.urls import check_authorities, check_client_certificate, check_url
from tlmau.settings import Seconds, Secret, SettingError

_LONGEST_FIELD = 25


def _check_fields(settings: object, *keys: str) -> None:
    for key in keys:
        text = getattr(settings, key)
        if text is not None and not (0 < len(text) <= _LONGEST_FIELD and text.isprintable()):
            raise SettingError(key, f"must be one line of 1 to {_LONGEST_FIELD} characters")


@frozen(kw_only=True)
class Billing:
    """The fields for one operator and profile. A row that leaves either out matches any."""

    operator: str | None = None
    profile: str | None = None
    id_fp: str
    id_cat: str
    mnp: Literal["go", "stop", "forward"] = "go"
    send_channel: Literal["bulk", "premium"] = "bulk"

    def __attrs_post_init__(self) -> None:
        _check_fields(self, "id_fp", "id_cat")


@frozen(kw_only=True)
class HermessSettings(BackendSettings):
    OPTIONS: ClassVar = frozenset(
        {"sender", "cost_centre", "message_type", "mandatory", "operator", "profile"}
    )

    send_url: str
    mandatory_url: str
    reports_url: str
    ca_file: Path | None = None
    client_certificate: Path | None = None
    client_key: Path | None = None
    callback_user: str = "hermess"
    callback_password: Secret | None = None

    errors_file: Path | None = None
    routes_file: Path | None = None
    billing: tuple[Billing, ...] = (Billing(id_fp="1", id_cat="9"),)
    delivered_states: tuple[str, ...] = ("consegnato", "delivered", "delivrd", "ok")
    safe_to_repeat: tuple[int, ...] = ()
    resend_mandatory: bool = True
    resend_after: Seconds | None = None
    unconfirmed_after: Seconds | None = None
    application: str = "UbiMessaging"
    national_numbers: bool = True
    longest_text: int = 160
    batch_size: int = 10

    sender: str | None = None
    cost_centre: str | None = None
    message_type: str = "TLMAU"
    mandatory: bool = False
    operator: str | None = None
    profile: str = "bulk"

    def __attrs_post_init__(self) -> None:
        for key in ("send_url", "mandatory_url", "reports_url"):
            check_url(getattr(self, key), "http", "https", key=key)
        _check_fields(self, *sorted(self.OPTIONS - {"mandatory"}), "application")
        if not all(300 <= status < 600 for status in self.safe_to_repeat):
            raise SettingError("safe_to_repeat", "must list HTTP statuses from 300 to 599")

    def check_files(self) -> None:
        check_authorities(self.ca_file)
        check_client_certificate(self.client_certificate, self.client_key)
        load_failover(self.errors_file, self.routes_file)

    def billing_row(self) -> Billing | None:
        for row in self.billing:
            if row.operator in (None, self.operator) and row.profile in (None, self.profile):
                return row
        return None
