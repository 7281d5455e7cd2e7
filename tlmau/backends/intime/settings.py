"""An InTime account's settings, and the callback address that follows from them."""

import ipaddress
import re
from pathlib import Path
from typing import ClassVar
from urllib.parse import quote, urlsplit

from attrs import frozen

from tlmau.backends.base import BackendSettings, Surroundings
from tlmau.backends.network.ftp import check_account
from tlmau.backends.network.urls import check_url
from tlmau.settings import Seconds, Secret, SettingError

_SENDER = re.compile(r"\+?[0-9]{1,15}|[A-Za-z0-9][A-Za-z0-9 ._-]{0,10}")


@frozen(kw_only=True)
class InTimeSettings(BackendSettings):
    OPTIONS: ClassVar = frozenset({"sender", "test"})

    url: str
    user: str
    password: Secret
    ca_file: Path | None = None
    customer_id: str
    customer_password: Secret | None = None
    sender: str | None = None
    test: bool = False
    longest_subject: int = 100
    messages_per_file: int = 10
    callback: bool = True
    callback_url: str | None = None
    batch_size: int = 100
    # InTime may keep a file's statuses back for 72 hours, and we need a poll after that.
    report_within: Seconds = Seconds(73 * 3600)

    def password_urls(self) -> dict[str, str]:
        return {"url": self.url}

    def __attrs_post_init__(self) -> None:
        check_account(self.url, self.user, self.password, self.ca_file)
        for key in ("customer_id", "customer_password"):
            text = getattr(self, key)
            if text is not None and not (text.strip() and text.isprintable()):
                raise SettingError(key, "must be one line of text, as InTime gave it")
        if self.sender is not None and not _SENDER.fullmatch(self.sender):
            rule = "must be a phone number, or up to 11 letters, digits, spaces and . _ -"
            raise SettingError("sender", rule)
        if self.callback_url is not None:
            self._check_callback_url(self.callback_url)

    def _check_callback_url(self, url: str) -> None:
        if not (self.callback and self.reports):
            raise SettingError("callback_url", "has no use while callback or reports is false")
        try:
            check_url(url, "http", "https")
            sound = not re.search(r"[?#]", url)
        except SettingError:
            sound = False
        if not sound:
            rule = 'must be where InTime reaches listen.http, such as "https://unit.example.org"'
            raise SettingError("callback_url", rule)


def callback_address(settings: InTimeSettings, surroundings: Surroundings) -> str | None:
    """Return where InTime is to post statuses. A distant provider is never given a guess."""
    listener = surroundings.http
    if not (settings.reports and settings.callback and (listener or surroundings.https)):
        return None
    path = quote(surroundings.callback_path)
    if settings.callback_url:
        return settings.callback_url.rstrip("/") + path
    if (
        listener
        and _is_loopback(listener.host)
        and _is_loopback(urlsplit(settings.url).hostname or "")
    ):
        return f"http://{listener}{path}"
    return None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
