"""The account behind the simulated VolaSMS gateway, and its answer to each of the 15 commands."""

import hashlib
import itertools
import re
import secrets
import time
from collections.abc import Callable
from datetime import datetime

from attrs import define, field

from tlmau.backends.simulators.simulation import Sent, Simulator

Fields = dict[str, str]

_GROUP = re.compile(
    r"(?P<cid>[A-Za-z0-9]+)\t(?P<sender>[^\t]*)\t(?P<to>[^\t]+)\t(?P<text>[^\t]+)"
    r"\t\d{4}-\d\d-\d\d\t\d\d:\d\d"
)
_MOBILE = re.compile(r"(\+|00)?[1-9]\d{8,13}")
_HOLDER = ("RAG_SOC", "NAZIONE", "INDIRIZZO", "CF", "PI", "EMAIL")
_MOST_SENDERS = 10


@define
class _Message:
    sender: str
    numbers: list[str]
    text: str
    notify: bool
    unconfirmed: set[str]
    polls: dict[str, int] = field(factory=dict)  # By order, since a poll returns changes only.


class Account:
    def __init__(self, simulator: Simulator) -> None:
        self.credit = 1_000_000.0
        self.senders = {simulator.settings.sender: "P"}
        self.autoresponders: dict[str, str] = {}
        self.incoming: list[tuple[str, str]] = []  # The key, and the entry as it is listed.
        self._simulator = simulator
        self._listed: list[tuple[str, str]] = []  # By the last command 4.
        self._pins: dict[str, str] = {}
        self._orders: dict[str, _Message] = {}
        # Order ids must not repeat those of an earlier run, which a unit may still await.
        self.order_ids = map(str, itertools.count(time.time_ns() // 1000))

    def answer(self, fields: Fields) -> str:
        settings = self._simulator.settings
        account = (settings.user, settings.password)
        hashes = [hashlib.md5(part.encode(), usedforsecurity=False).hexdigest() for part in account]
        if fields.get("SERIAL") != settings.serial:
            return "88"
        if [fields.get("UID"), fields.get("PWD")] != hashes:
            return "99"
        commands: dict[str, tuple[Callable[[Fields], str], list[str]]] = {
            "1": (lambda _: f"01 {self.credit:.2f}", []),
            "4": (self._list_incoming, []),
            "5": (self._acknowledge, []),
            "6": (lambda _: f"01 {len(self._waiting(fields))}", []),
            "10": (self._report, ["QUERYDATA"]),
            "14": (self._send, ["SENDDATA"]),
            "16": (lambda _: f"01 {self.autoresponders.get(fields['KEY'], '')}", ["KEY"]),
            "17": (self._set_autoresponder, ["KEY"]),
            "30": (self._add_sender, ["SENDER"]),
            "31": (lambda _: "01" if self.senders.pop(fields["SENDER"], "") else "89", ["SENDER"]),
            "32": (lambda _: "01 " + ",".join(map(":".join, self.senders.items())), []),
            "33": (self._check_pin, ["SENDER", "PINCODE"]),
            "34": (self._send_pin, ["SENDER"]),
            "44": (self._send, ["SENDDATA"]),
            "45": (lambda _: self._confirm(fields["ORDERID"].split(",")), ["ORDERID"]),
        }
        run, required = commands.get(fields.get("CMD", ""), (None, []))
        return run(fields) if run and all(map(fields.get, required)) else "89"

    def receive(self, text: str, sender: str, recipient: str | None, key: str) -> None:
        now = datetime.now(self._simulator.zone).strftime("%Y-%m-%d\t%H:%M:%S")
        channel = (recipient or "393200000000").lstrip("+")
        self.incoming.append((key, f"{now}\t{sender.lstrip('+')}\t{text}\t{channel}\t{key}"))
        if key in self.autoresponders:
            self._simulator.on_sent(Sent("sms", sender, self.autoresponders[key]))

    def _waiting(self, fields: Fields) -> list[tuple[str, str]]:
        return [sms for sms in self.incoming if fields.get("KEY", sms[0]) == sms[0]]

    def _list_incoming(self, fields: Fields) -> str:
        self._listed = self._waiting(fields)
        listed = "\x1f".join(entry for _, entry in self._listed)
        return f"01 {len(self._listed)} {listed or 'NULL'}"

    def _acknowledge(self, fields: Fields) -> str:
        while self._listed:
            self.incoming.remove(self._listed.pop())
        return "01"

    def _set_autoresponder(self, fields: Fields) -> str:
        text = fields.get("AUTORESPONDER")
        if text is None:
            self.autoresponders.pop(fields["KEY"], None)
        elif 0 < _length(text) <= 160:
            self.autoresponders[fields["KEY"]] = text
        else:
            return "93"
        return "01"

    def _add_sender(self, fields: Fields) -> str:
        sender = fields["SENDER"]
        phones = map(fields.get, ("TELEFONO", "TELEFONO_CELL", "FAX"))
        refusals = {
            "44": sender in self.senders,
            "40": len(self.senders) >= _MOST_SENDERS,
            "49": not (all(map(fields.get, _HOLDER)) and any(phones)),
            "41": _MOBILE.fullmatch(sender),
            "45": sender.isdigit(),
            "47": not re.fullmatch(r"[A-Za-z0-9 .]{3,11}", sender),
        }
        code = next((code for code, applies in refusals.items() if applies), "01")
        if code in ("01", "41"):
            self.senders[sender] = "A" if code == "01" else "T"
        return code

    def _send_pin(self, fields: Fields) -> str:
        sender = fields["SENDER"]
        if not _MOBILE.fullmatch(sender):
            return "45"
        if self.senders.get(sender) == "A":
            return "44"
        if self.credit < 1:
            return "43"
        self.senders[sender] = "T"
        pin = self._pins[sender] = secrets.token_hex(3).upper()
        self._simulator.on_sent(Sent("sms", sender, f"PIN {pin}"))
        return "42"

    def _check_pin(self, fields: Fields) -> str:
        if self._pins.get(fields["SENDER"]) != fields["PINCODE"]:
            return "89"
        self.senders[fields["SENDER"]] = "A"
        return "01"

    def _send(self, fields: Fields) -> str:
        groups = _groups(fields)
        if groups is None:
            return "89"
        if fields.get("VCODE") not in (None, self._simulator.settings.affiliate_code):
            return "94"
        for group in groups:
            if code := self._sender_error(group["sender"]):
                return code
        cost = sum(_parts(group["text"]) * len(_accepted(group)) for group in groups)
        if cost > self.credit or self._simulator.switches.fault == "no-credit":
            return "97"
        return "01 " + "\t".join(self._take(group, fields) for group in groups)

    def _sender_error(self, sender: str) -> str | None:
        fixed = self._simulator.switches.fault == "fixed-sender"
        if fixed and sender != self._simulator.settings.sender:
            return "46"
        well_formed = re.fullmatch(r"[A-Za-z0-9 .]{1,11}|\+?\d{1,14}", sender)
        return None if well_formed and self.senders.get(sender, "A") in "PVA" else "45"

    def _take(self, group: re.Match[str], fields: Fields) -> str:
        numbers = _accepted(group)
        rejected = ",".join(
            number.lstrip("+") for number in set(group["to"].split(",")) - set(numbers)
        )
        orders = [next(self.order_ids) for _ in range(_parts(group["text"]) if numbers else 0)]
        if fields.get("TEST") != "1":
            notify = fields.get("NOTIFY", "S") == "S"
            message = _Message(group["sender"], numbers, group["text"], notify, set(orders))
            self._orders |= dict.fromkeys(orders, message)
            if fields["CMD"] == "14":
                self._confirm(orders)
        return f"{group['cid']};{','.join(orders) or 0};{rejected or 'null'}"

    def _confirm(self, orders: list[str]) -> str:
        if not all(order in self._orders for order in orders):
            return "89"
        for order in orders:
            message = self._orders[order]
            if order in message.unconfirmed:
                message.unconfirmed.remove(order)
                self.credit -= len(message.numbers)
                for number in () if message.unconfirmed else message.numbers:
                    details = {"sender": message.sender}
                    self._simulator.on_sent(Sent("sms", number, message.text, details=details))
        return "01"

    def _report(self, fields: Fields) -> str:
        now = datetime.now(self._simulator.zone).strftime("%d-%m-%Y,%H:%M:%S")
        lines = []
        for order, _, wanted in (pair.partition(":") for pair in fields["QUERYDATA"].split(";")):
            message = self._orders.get(order)
            if not message or message.unconfirmed or self._simulator.switches.silent:
                continue
            poll = message.polls[order] = message.polls.get(order, 0) + 1
            statuses = [
                f"{now},{number},{status}"
                for number in message.numbers
                if wanted in ("null", number) and (status := self._status(message, number, poll))
            ]
            lines += [f"{order}\t{';'.join(statuses)}"] if statuses else []
        return "01 " + ("\r\n".join(lines) or "NULL")

    def _status(self, message: _Message, number: str, poll: int) -> str | None:
        switches = self._simulator.switches
        if not message.notify:
            story = ["1,000"]
        elif not switches.fails(number):
            story = ["3,000"]
        elif switches.code == "123":
            story = ["2,000", "4,123", "3,000"]
        else:
            story = [f"4,{switches.code or '000'}"]
        return story[poll - 1] if poll <= len(story) else None


def _groups(fields: Fields) -> list[re.Match[str]] | None:
    encoding = {"UTF8": "utf-8", "ISO-8859-1": "latin-1"}.get(fields.get("ENCODING", "ISO-8859-1"))
    try:
        data = fields["SENDDATA"].encode("latin-1").decode(encoding or "unknown")
    except (UnicodeDecodeError, LookupError):
        return None
    lines = data.removesuffix("\r\n").split("\r\n")
    groups = [match for line in lines if (match := _GROUP.fullmatch(line))]
    sound = len({group["cid"] for group in groups}) == len(lines)
    return groups if sound and all(_length(group["text"]) <= 918 for group in groups) else None


def _accepted(group: re.Match[str]) -> list[str]:
    """The gateway takes Italian numbers only where they are mobile ones."""
    listed = group["to"].split(",")
    return [number for number in listed if re.fullmatch(r"\+(?!39[^3])[1-9]\d{7,14}", number)]


def _length(text: str) -> int:
    return len(text) + len(re.findall(r"[\[\\\]^{|}~€]", text))


def _parts(text: str) -> int:
    return 1 if _length(text) <= 160 else -(-_length(text) // 153)
