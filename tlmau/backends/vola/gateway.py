"""VolaSMS's 15 commands. Each raises ProviderError, or LostReply if it may have taken effect."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeVar

from tlmau.backends.base import LostReply, ProviderError
from tlmau.backends.network.http import HttpClient
from tlmau.backends.network.tls import Trust
from tlmau.backends.vola import wire
from tlmau.backends.vola.settings import VolaSettings
from tlmau.backends.vola.wire import Command

T = TypeVar("T")

_DEFAULT_ENCODING = "iso-8859-1"  # Only the two commands that send can name another.
_ENCODING_NAMES = {"utf-8": "UTF8", _DEFAULT_ENCODING: "ISO-8859-1"}


class GatewayError(ProviderError):
    def __init__(self, code: str) -> None:
        super().__init__(f"VolaSMS error {code}: {wire.ERRORS.get(code, 'a code unknown to us')}")
        self.code = code


class Gateway:
    def __init__(self, settings: VolaSettings, reactor: Any) -> None:
        self._settings = settings
        self._http = HttpClient(reactor, settings.url, settings.timeout, Trust(settings.ca_file))
        self._account = {
            "UID": _md5(settings.user),
            "PWD": _md5(settings.password),
            "SERIAL": settings.serial,
        }

    async def close(self) -> None:
        await self._http.close()

    async def submit(
        self, command: Command, groups: Sequence[wire.Group], test: bool
    ) -> list[wire.Receipt]:
        """Send or park messages."""
        settings = self._settings
        return await self._call(
            command,
            lambda data: wire.read_receipts(data, len(groups)),
            SENDDATA=wire.write_groups(groups),
            NOTIFY="S" if settings.reports else "N",
            ENCODING=_ENCODING_NAMES[settings.encoding],
            VCODE=settings.affiliate_code,
            TEST="1" if test else None,
        )

    async def confirm(self, order_ids: str) -> None:
        await self._call(Command.CONFIRM, wire.read_nothing, ORDERID=order_ids)

    async def statuses(self, order_ids: Iterable[str]) -> list[wire.Status]:
        query = wire.write_query(order_ids)
        return await self._call(Command.QUERY, wire.read_statuses, QUERYDATA=query)

    async def credit(self) -> Decimal:
        return await self._call(Command.CREDIT, wire.read_credit)

    async def count_incoming(self, key: str | None) -> int:
        return await self._call(Command.COUNT_INCOMING, wire.read_count, KEY=key)

    async def incoming(self, key: str | None) -> tuple[int, list[wire.Received]]:
        return await self._call(Command.INCOMING, wire.read_received, KEY=key)

    async def acknowledge_incoming(self) -> None:
        await self._call(Command.ACKNOWLEDGE, wire.read_nothing)

    async def autoresponder(self, key: str) -> str | None:
        return await self._call(Command.GET_AUTORESPONDER, wire.read_optional_text, KEY=key)

    async def set_autoresponder(self, key: str, text: str | None) -> None:
        await self._call(Command.SET_AUTORESPONDER, wire.read_nothing, KEY=key, AUTORESPONDER=text)

    async def senders(self) -> dict[str, str]:
        return await self._call(Command.LIST_SENDERS, wire.read_senders)

    async def add_sender(self, sender: str, holder: Mapping[str, str | None]) -> None:
        """`holder` has the gateway's own names for the holder's details, such as RAG_SOC."""
        sender = wire.write_sender(sender)
        await self._call(Command.ADD_SENDER, wire.read_nothing, SENDER=sender, **holder)

    async def remove_sender(self, sender: str) -> None:
        await self._call(Command.REMOVE_SENDER, wire.read_nothing, SENDER=wire.write_sender(sender))

    async def request_pin(self, number: str) -> None:
        await self._call(Command.REQUEST_PIN, wire.read_nothing, SENDER=wire.write_sender(number))

    async def confirm_pin(self, number: str, pin: str) -> None:
        sender = wire.write_sender(number)
        await self._call(Command.CONFIRM_PIN, wire.read_nothing, SENDER=sender, PINCODE=pin)

    async def _call(self, command: Command, read: Callable[[str], T], /, **given: str | None) -> T:
        fields = self._account | {"CMD": command.value}
        fields |= {name: value for name, value in given.items() if value is not None}
        encoding = self._settings.encoding if "ENCODING" in fields else _DEFAULT_ENCODING
        try:
            form = wire.write_form(fields, encoding)
        except UnicodeEncodeError as error:
            character = error.object[error.start]
            raise ProviderError(f"VolaSMS takes {encoding} here, which lacks {character}") from None
        body = await self._http.post(
            form, "application/x-www-form-urlencoded", repeatable=command is not Command.SEND
        )
        try:
            code, data = wire.read_reply(body, may_be_empty=command is Command.QUERY)
            if code != wire.OK and (command, code) != (Command.REQUEST_PIN, wire.PIN_SENT):
                raise GatewayError(code)
            return read(data)
        except ValueError as error:
            raise LostReply(str(error)) from None


def _md5(text: str) -> str:
    return hashlib.md5(text.encode(), usedforsecurity=False).hexdigest()
