"""Domain names by IDNA 2008. Python's own codec is IDNA 2003, which turns straße into strasse."""

import re
from contextlib import suppress

import idna

_ASCII_DOMAIN = re.compile(r"(?:[a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?|\[[a-z0-9:.]+\]")


def domain_in_ascii(domain: str) -> str:
    """Return a domain as the DNS has it, in lower case, or raise ValueError."""
    written = domain.lower()
    if not domain.isascii():
        # Label by label, since the library would refuse the underscores that hosts do have.
        labels = idna.uts46_remap(domain, std3_rules=False).split(".")
        written = ".".join(one if one.isascii() else idna.alabel(one).decode() for one in labels)
    if not _ASCII_DOMAIN.fullmatch(written):
        raise ValueError(f"{domain} is not a domain")
    return written


def domain_in_unicode(domain: str) -> str:
    """Return the form in which people read a domain, or a pattern of domains."""
    with suppress(ValueError):
        domain = idna.uts46_remap(domain, std3_rules=False)
    return ".".join(map(_label_in_unicode, domain.lower().split(".")))


def _label_in_unicode(label: str) -> str:
    try:
        return idna.ulabel(label)
    except ValueError:
        return label
