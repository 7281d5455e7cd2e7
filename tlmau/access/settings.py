"""The `[security]` section of the configuration."""

from pathlib import Path

from attrs import frozen

from tlmau.backends.network.urls import check_authorities, check_client_certificate
from tlmau.settings import Seconds, SettingError


@frozen(kw_only=True)
class SecuritySettings:
    certificate: Path | None = None
    key: Path | None = None
    ca_file: Path | None = None  # For the calls to terminals.
    passwords_in_clear: bool = False
    longest_delay: Seconds = Seconds(4)

    def __attrs_post_init__(self) -> None:
        check_authorities(self.ca_file)
        if self.key and not self.certificate:
            raise SettingError("key", "needs a certificate")
        try:
            check_client_certificate(self.certificate, self.key)  # A server's has the same rules.
        except SettingError as error:
            raise SettingError("certificate", error.problem) from None
