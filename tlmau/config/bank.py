"""The `[ubimessaging]` section of the configuration."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from attrs import Factory, frozen

from tlmau.backends.markup import read_xml_file
from tlmau.backends.network.urls import check_authorities, check_url
from tlmau.config.templates import check_template
from tlmau.model.names import TERMINAL_ID_RULE, is_terminal_id
from tlmau.settings import Seconds, Secret, SettingError

EVERY_TYPE = "TUTTE"

_DAY = 86400
_SECONDS_BY_ATTRIBUTE = {
    "anno": 365 * _DAY,
    "mese": 30 * _DAY,
    "giorno": _DAY,
    "ora": 3600,
    "minuto": 60,
    "secondo": 1,
    "millisecondi": 0.001,
}


@frozen(kw_only=True)
class BrokerSettings:
    url: str
    user: str = "guest"
    password: Secret = Secret("guest")
    ca_file: Path | None = None
    queue: str
    dead_letters: str | None = None
    terminal: str
    prefetch: int = 200
    retry_after: Seconds = Seconds(1)

    def __attrs_post_init__(self) -> None:
        check_url(self.url, "amqp", "amqps")
        check_authorities(self.ca_file)
        if self.ca_file and not self.url.startswith("amqps"):
            raise SettingError("ca_file", "needs a url that starts with amqps://")
        if not is_terminal_id(self.terminal):
            raise SettingError("terminal", TERMINAL_ID_RULE)
        for key, name in (("queue", self.queue), ("dead_letters", self.dead_letter_queue)):
            if not re.fullmatch(r"[\w.:@#,/ -]{1,255}", name, re.ASCII):
                raise SettingError(key, "must be a queue's name: letters, digits and - _ . : /")
        if self.dead_letter_queue == self.queue:
            raise SettingError("dead_letters", "must be another queue than `queue`")
        if self.prefetch > 65535:
            raise SettingError("prefetch", "must be 65535 or less")
        if find_spec("aio_pika") is None:
            raise SettingError("url", 'needs the AMQP client: install tlmau with the extra "amqp"')

    @property
    def dead_letter_queue(self) -> str:
        return self.dead_letters or f"{self.queue}.dead"


@frozen(kw_only=True)
class UbimessagingSettings:
    templates: dict[str, str] = Factory(dict)
    expiry: dict[str, Seconds] = Factory(dict)
    expiry_file: Path | None = None
    profiles: tuple[str, ...] = ("bulk",)
    urgent_types: tuple[str, ...] = ()
    notices: Literal["all", "failures", "none"] = "failures"
    broker: BrokerSettings | None = None

    def __attrs_post_init__(self) -> None:
        for name, template in self.templates.items():
            try:
                check_template(template)
            except ValueError as error:
                raise SettingError(f"templates.{name}", str(error)) from None
        self.lifetimes()

    def lifetimes(self) -> dict[str, float]:
        """Return each message type's default life. The table `expiry` comes before the file."""
        return (_read_expiry_file(self.expiry_file) if self.expiry_file else {}) | self.expiry


def _read_expiry_file(path: Path) -> dict[str, float]:
    lifetimes = {}
    for service in read_xml_file(path, "servizi", "expiry_file").iter("servizio"):
        name, validity = service.get("nome", "").strip(), service.find("validita")
        given = {} if validity is None else validity.attrib
        amounts = {unit: text.strip() or "0" for unit, text in given.items()}
        sound = all(
            unit in _SECONDS_BY_ATTRIBUTE and re.fullmatch(r"[0-9]{1,9}", amount)
            for unit, amount in amounts.items()
        )
        if not (name and sound and any(map(int, amounts.values()))):
            units = ", ".join(_SECONDS_BY_ATTRIBUTE)
            problem = f'servizio "{name}" needs a nome, and a <validita> with numbers for {units}'
            raise SettingError("expiry_file", problem)
        lifetimes[name] = sum(_SECONDS_BY_ATTRIBUTE[u] * int(n) for u, n in amounts.items())
    return lifetimes
