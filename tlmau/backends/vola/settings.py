"""The keys of a `vola` back end."""

import re
from pathlib import Path
from typing import ClassVar, Literal

from attrs import frozen

from tlmau.backends.base import BackendSettings
from tlmau.backends.network.urls import check_authorities, check_url
from tlmau.settings import Secret, SettingError

_SENDER = re.compile(r"(?! )[A-Za-z0-9 .]{1,11}|\+?[0-9]{1,14}")


@frozen(kw_only=True)
class VolaSettings(BackendSettings):
    OPTIONS: ClassVar = frozenset({"sender", "test"})

    url: str
    user: str
    password: Secret
    sender: str
    serial: str = "TR45GDLBO730HDUIEQJ5"
    affiliate_code: str | None = None
    ca_file: Path | None = None
    encoding: Literal["utf-8", "iso-8859-1"] = "utf-8"
    longest_text: int = 918
    line_break: Literal["lf", "space"] = "lf"
    two_steps: bool = True
    confirm_singly: bool = False
    test: bool = False

    def __attrs_post_init__(self) -> None:
        check_url(self.url, "http", "https")
        if not _SENDER.fullmatch(self.sender):
            problem = "must be up to 11 letters, digits, dots and spaces, or up to 14 digits"
            raise SettingError("sender", problem)
        for key, code in (("serial", self.serial), ("affiliate_code", self.affiliate_code)):
            if code is not None and not re.fullmatch(r"[!-~]+", code):
                raise SettingError(key, "must be ASCII, without spaces")

    def password_urls(self) -> dict[str, str]:
        return {"url": self.url}

    def check_files(self) -> None:
        check_authorities(self.ca_file)
