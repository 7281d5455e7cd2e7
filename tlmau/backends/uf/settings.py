"""The keys of a UF back end, and their checks."""

import re
import string
from typing import Literal

from attrs import frozen

from tlmau.backends.spools.backend import SpoolSettings
from tlmau.model.addressing.domains import domain_in_ascii
from tlmau.settings import Secret, SettingError

_ACCOUNT = (r"[!-~]{1,8}", "1 to 8 ASCII characters, without spaces")
_STATIONERY = (r"[A-Za-z0-9_.-]{1,30}", "1 to 30 letters, digits and _ . -")
_MAILBOX = (r"(?=[!-~]{3,80}\Z)[^@<>,;]+@[^@<>,;]+", "a mail address of up to 80 ASCII characters")
_SPELLINGS = {
    "user": _ACCOUNT,
    "password": _ACCOUNT,
    "logo": _STATIONERY,
    "form": _STATIONERY,
    "mail_from": _MAILBOX,
    "operator_address": _MAILBOX,
}


@frozen(kw_only=True)
class UfSettings(SpoolSettings):
    OPTIONS = frozenset(
        {"cost_centre", "logo", "form", "attention", "mail_from", "archive"}
        | {"readable_notifications", "quote_text", "read_receipts", "circular_notifications"}
    )

    user: str
    password: Secret

    charset: str = "iso-8859-1"
    line_end: Literal["crlf", "lf"] = "crlf"
    reserved_line: bool = False
    subject_as_attention: bool = False
    internal_domains: tuple[str, ...] = ()
    operator_address: str | None = None

    cost_centre: str | None = None
    logo: str | None = None
    form: str | None = None
    attention: tuple[str, ...] = ()
    mail_from: str | None = None
    archive: Literal["zip", "tar"] = "zip"
    readable_notifications: bool = False
    quote_text: bool = False
    read_receipts: bool = False
    circular_notifications: bool = True

    def __attrs_post_init__(self) -> None:
        for key, (pattern, rule) in _SPELLINGS.items():
            if (value := getattr(self, key)) is not None and not re.fullmatch(pattern, value):
                raise SettingError(key, f"must be {rule}")
        if self.cost_centre is not None and not _is_label(self.cost_centre):
            raise SettingError("cost_centre", "must be one line of 1 to 30 characters, not a dot")
        try:
            for domain in self.internal_domains:
                domain_in_ascii(domain)
        except ValueError:
            rule = 'must list domains, such as ["umg.example"]'
            raise SettingError("internal_domains", rule) from None
        if not _keeps_ascii(self.charset):
            raise SettingError("charset", 'must be a superset of ASCII, such as "iso-8859-1"')
        super().__attrs_post_init__()

    @property
    def newline(self) -> str:
        return "\r\n" if self.line_end == "crlf" else "\n"

    @property
    def ftp_account(self) -> tuple[str, str]:
        password = self.password if self.ftp_password is None else self.ftp_password
        return self.ftp_user or self.user, password


def _is_label(text: str) -> bool:
    """A line with a lone dot would end the file's header."""
    return len(text) <= 30 and text.isprintable() and text.strip() not in ("", ".")


def _keeps_ascii(charset: str) -> bool:
    try:
        return string.printable.encode(charset) == string.printable.encode("ascii")
    except (LookupError, ValueError):
        return False
