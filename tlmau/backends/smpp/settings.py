"""The keys of an `smpp` back end."""

import re
from pathlib import Path
from typing import ClassVar, Literal

from attrs import frozen

from tlmau.backends.base import BackendSettings
from tlmau.backends.network.urls import check_authorities, check_client_certificate, check_url
from tlmau.settings import Octets, Seconds, Secret, SettingError

PORT_BY_SCHEME = {"smpp": 2775, "smpps": 3550}

# Each type of number stands at the place of its code.
TonName = Literal[
    "unknown", "international", "national", "network", "subscriber", "alphanumeric", "abbreviated"
]
NpiName = Literal["unknown", "isdn", "data", "telex", "land-mobile", "national", "private"]

_SENDER = re.compile(r"\+?[0-9]{1,20}|(?! )[ -_a-z{-~]{1,11}")
_MOST = {"window": 10_000, "binds": 64, "most_parts": 255}
_LONGEST = {"user": 256, "password": 256, "system_type": 12, "service_type": 5, "address_range": 40}


@frozen(kw_only=True)
class SmppSettings(BackendSettings):
    OPTIONS: ClassVar = frozenset({"sender", "flash"})

    url: str
    user: str
    password: Secret
    sender: str | None = None
    flash: bool = False
    ca_file: Path | None = None
    client_certificate: Path | None = None
    client_key: Path | None = None

    bind_as: Literal["transceiver", "transmitter-and-receiver", "transmitter", "receiver"] = (
        "transceiver"
    )
    binds: int = 1
    window: int = 10
    system_type: str = ""
    address_range: str = ""
    enquire_every: Seconds = Seconds(30)
    retry_after: Seconds = Seconds(2)
    throttle_pause: Seconds = Seconds(1)
    retry_statuses: tuple[int, ...] = ()

    alphabet: Literal["gsm", "gsm-packed", "latin-1", "ascii"] = "gsm"
    long_messages: Literal["udh", "udh-16", "sar", "payload"] = "udh"
    most_parts: int = 10
    validity: Literal["absolute", "relative", "none"] = "absolute"
    service_type: str = ""
    sender_ton: TonName | None = None
    sender_npi: NpiName | None = None
    recipient_ton: TonName | None = None
    recipient_npi: NpiName | None = None
    recipient_prefix: Literal["", "+", "00"] = ""

    receipt_ids: Literal["same", "hex-to-decimal", "decimal-to-hex"] = "same"
    receipt_id_tlv: Literal["as-text", "as-response"] = "as-text"
    receipts_for: Literal["each", "first", "last"] = "each"
    unmarked_receipts: bool = False
    parts_within: Seconds = Seconds(600)
    parts_room: Octets = Octets(5_000_000)

    def __attrs_post_init__(self) -> None:
        check_url(self.url, *PORT_BY_SCHEME)
        if self.sender and not _SENDER.fullmatch(self.sender):
            raise SettingError("sender", "must be up to 11 ASCII characters, or up to 20 digits")
        for key, most in _MOST.items():
            if getattr(self, key) > most:
                raise SettingError(key, f"must be {most} or less")
        for key, longest in _LONGEST.items():
            text: str = getattr(self, key)
            if len(text) > longest or not text.isprintable():
                raise SettingError(key, f"must be up to {longest} printable characters")
        for key in ("service_type", "address_range"):
            if not getattr(self, key).isascii():
                raise SettingError(key, "must be ASCII")

    def password_urls(self) -> dict[str, str]:
        return {"url": self.url}

    def check_files(self) -> None:
        check_authorities(self.ca_file)
        check_client_certificate(self.client_certificate, self.client_key)
