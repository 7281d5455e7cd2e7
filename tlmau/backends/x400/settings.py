"""The keys of an X.400 back end."""

from typing import Literal

from attrs import frozen

from tlmau.backends.spools.backend import SpoolSettings
from tlmau.settings import SettingError


@frozen(kw_only=True)
class X400Settings(SpoolSettings):
    allow_channels: tuple[Literal["sms", "mms", "fax", "telex", "mail", "x400"], ...] = ()

    def __attrs_post_init__(self) -> None:
        if self.ftp_user is None and (isinstance(self.outbox, str) or isinstance(self.inbox, str)):
            raise SettingError("ftp_user", "is missing: an FTP folder needs it")
        super().__attrs_post_init__()
