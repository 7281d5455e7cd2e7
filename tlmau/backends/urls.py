"""Check a provider's URL when the configuration loads."""

from urllib.parse import urlsplit

from tlmau.settings import SettingError


def check_url(url: str, *schemes: str) -> None:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in schemes and parts.hostname and (parts.port or 0) >= 0
    except ValueError:
        sound = False
    if not sound or not url.isascii() or not url.isprintable() or " " in url:
        raise SettingError("url", f"must be a URL that starts with {' or '.join(schemes)}://")
    if parts.username:
        raise SettingError("url", "must not hold the account: set user and password")
