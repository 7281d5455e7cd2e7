"""An X.400 partner that answers with reports.

It walks the BER by X.411's tags, without the schemas or the back end's reader, and builds each
report from the octets of the message itself.
"""

import secrets
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import ClassVar

from tlmau.backends.simulators.ftp_simulator import FTP_FAULTS
from tlmau.backends.simulators.simulation import Sent
from tlmau.backends.simulators.spool_simulator import SpoolSimulator
from tlmau.model.content.charsets import Charset
from tlmau_asn1.tlv import Element, Tag, join, scan, spell

_UNIVERSAL, _APPLICATION, _CONTEXT = 0x00, 0x40, 0x80
_OCTETS, _SEQUENCE, _SET = 4, 16, 17
_PRINTABLE, _IA5 = 19, 22
_RESPONSIBLE, _REPORT, _NON_DELIVERY_REPORT = 0x80, 0x40, 0x20
_MEDIA_TYPE_BY_PART = {3: "image/g3fax", 9: "forwarded message", 15: "file"}
_LARGEST = 2**31


class X400Simulator(SpoolSimulator):
    FAULTS: ClassVar = {name: f"over FTP, {effect}" for name, effect in FTP_FAULTS.items()} | {
        "asleep": "leaves the outbox untouched",
        "lost": "takes each file, and neither delivers nor reports",
        "garbled": "writes a file that isn't P1 before each report; garbles FTP's replies",
        "half-written": "writes each file in place, in two halves 0.3 s apart",
        "repeated": "writes each report twice",
    }
    SUFFIX = ".p1"
    EXAMPLE: ClassVar = {"outbox": "p1/out", "inbox": "p1/in"}

    def start(self) -> dict[str, str]:
        code = self.switches.code or "0"
        if not (code.isdecimal() and int(code) < 128):
            raise OSError("for x400 the code is the number of a diagnostic, such as 4")
        return super().start()

    def receive(
        self,
        text: str,
        sender: str | None = None,
        recipient: str | None = None,
        key: str | None = None,
    ) -> None:
        """`recipient` is a terminal's id, and `sender` a surname in the simulator's domain."""
        if not (recipient and f"{text}{sender}{recipient}".isascii()):
            raise OSError("for x400, --incoming needs ASCII text, and a terminal in --incoming-to")
        person = _group(_CONTEXT, 5, _value(_CONTEXT, 0, (sender or "Partner").encode()))
        to = _name(_value(_CONTEXT, 1, recipient.encode()))
        asks = _value(_CONTEXT, 1, bytes([0, _RESPONSIBLE | _REPORT]))
        fields = _group(_UNIVERSAL, _SET, to, _value(_CONTEXT, 0, b"\1"), asks)
        envelope = (_new_id(), _name(_domain(), person), _value(_APPLICATION, 6, b"\x16"), _trace())
        this_ipm = _value(_UNIVERSAL, _PRINTABLE, secrets.token_hex(8).encode())
        heading = _group(_UNIVERSAL, _SET, _group(_APPLICATION, 11, this_ipm))
        ia5 = _value(_UNIVERSAL, _IA5, text.replace("\n", "\r\n").encode())
        body = _group(_UNIVERSAL, _SEQUENCE, _group(_CONTEXT, 0, _group(_UNIVERSAL, _SET), ia5))
        content = _value(_UNIVERSAL, _OCTETS, _group(_CONTEXT, 0, heading, body))
        whole = _group(_UNIVERSAL, _SET, *envelope, _group(_CONTEXT, 2, fields))
        self._write(_group(_CONTEXT, 0, whole, content))

    def _take(self, path: Path) -> None:
        try:
            sent, report = self._answer(scan(path.read_bytes(), _LARGEST))
        except ValueError as error:
            self._refuse(path, error)
            return
        path.unlink()
        fault = self.switches.fault
        if fault == "lost":
            return
        for one in sent:
            self.on_sent(one)
        if report and not self.switches.silent:
            before = {"garbled": [b"Dear customer,\r\n"], "repeated": [report]}.get(fault or "", [])
            for content in (*before, report):
                self._after(self.switches.delay, partial(self._write, content))

    def _answer(self, apdu: Element) -> tuple[list[Sent], bytes | None]:
        if apdu.tag == (_CONTEXT, 1):
            destination = _member(_member(apdu, _UNIVERSAL, _SET), _APPLICATION, 0)
            return [Sent("x400 report", _spelt(destination), "")], None
        if apdu.tag not in ((_CONTEXT, 0), (_CONTEXT, 2)):
            raise ValueError(f"{spell(apdu.tag)} is no message, probe or report")
        is_probe = apdu.tag == (_CONTEXT, 2)
        envelope = apdu if is_probe else _member(apdu, _UNIVERSAL, _SET)
        identifier, originator, kind, trace = (
            _member(envelope, _APPLICATION, number) for number in (4, 0, 6, 9)
        )
        content = None if is_probe else _octets(_member(apdu, _UNIVERSAL, _OCTETS))
        describe = _reader(scan(content, _LARGEST) if content else None)
        sent, fates = [], []
        for fields in _children(_member(envelope, _CONTEXT, 2)):
            asks = int.from_bytes(_octets(_member(fields, _CONTEXT, 1))[1:2])
            if not asks & (_REPORT | _NON_DELIVERY_REPORT):
                raise ValueError("a recipient's indicators ask for no report to the MTA")
            if asks & _RESPONSIBLE:
                address = _spelt(_member(fields, _APPLICATION, 0))
                sent.append(describe(address=address, details={"from": _spelt(originator)}))
                if self.switches.fails(address) or asks & _REPORT:
                    fates.append(self._fate(fields, self.switches.fails(address)))
        own = _group(_UNIVERSAL, _SET, _new_id(), _coded(originator), _trace())
        about = (*map(_coded, (identifier, trace, kind)), _group(_CONTEXT, 0, *fates))
        return sent, _group(_CONTEXT, 1, own, _group(_UNIVERSAL, _SET, *about)) if fates else None

    def _fate(self, fields: Element, fails: bool) -> bytes:
        outcome = _group(_CONTEXT, 0, _now())
        if fails:
            diagnostic = _value(_CONTEXT, 1, bytes([int(self.switches.code or 0)]))
            outcome = _group(_CONTEXT, 1, _value(_CONTEXT, 0, b"\1"), diagnostic)
        return _group(
            _UNIVERSAL,
            _SET,
            _coded(_member(fields, _APPLICATION, 0)._replace(tag=(_CONTEXT, 0))),
            _value(_CONTEXT, 1, _octets(_member(fields, _CONTEXT, 0))),
            _value(_CONTEXT, 2, _octets(_member(fields, _CONTEXT, 1))),
            _group(_CONTEXT, 3, _now(), _group(_CONTEXT, 1, outcome)),
        )


def _reader(content: Element | None) -> "partial[Sent]":
    """Return what a content says, which lacks only its address."""
    if content is None or content.tag != (_CONTEXT, 0):
        return partial(Sent, service="x400 receipt" if content else "x400 probe", text="")
    heading = _member(content, _UNIVERSAL, _SET)
    _member(heading, _APPLICATION, 11)
    subject = next((_t61(one) for one in _children(heading) if one.tag == (_CONTEXT, 8)), None)
    texts, others = [], []
    for part in _children(_member(content, _UNIVERSAL, _SEQUENCE)):
        if part.tag[1] == 0:
            texts.append(_octets(_member(part, _UNIVERSAL, _IA5)).decode("ascii"))
        elif part.tag[1] == 5:
            texts.append("\f".join(map(_t61, _children(_member(part, _UNIVERSAL, _SEQUENCE)))))
        else:
            kind = _MEDIA_TYPE_BY_PART.get(part.tag[1], "application/octet-stream")
            others.append((kind, _octets(part)))
    text = "\n".join(texts).replace("\r\n", "\n")
    return partial(Sent, service="x400", text=text, subject=subject, attachments=tuple(others))


def _children(element: Element) -> list[Element]:
    if isinstance(element.content, bytes):
        raise ValueError(f"octet {element.offset}: {spell(element.tag)} must be constructed")
    return element.content


def _member(element: Element, *tag: int) -> Element:
    found = [child for child in _children(element) if child.tag == tag]
    if not found:
        wanted: Tag = (tag[0], tag[1])
        raise ValueError(f"octet {element.offset}: {spell(element.tag)} lacks {spell(wanted)}")
    return found[0]


def _leaves(element: Element) -> Iterator[bytes]:
    if isinstance(element.content, bytes):
        yield element.content
    else:
        for child in element.content:
            yield from _leaves(child)


def _octets(element: Element) -> bytes:
    return b"".join(_leaves(element))


def _t61(element: Element) -> str:
    return Charset.T61.decode(_octets(element))


def _spelt(name: Element) -> str:
    """Return the values of a name's standard and domain-defined attributes."""
    plain = (part for part in _children(name) if part.tag == (_UNIVERSAL, _SEQUENCE))
    values = (leaf.decode("ascii").strip() for part in plain for leaf in _leaves(part))
    return "/".join(filter(None, values))


def _value(tag_class: int, number: int, octets: bytes) -> bytes:
    return join((tag_class, number), octets, constructed=False)


def _group(tag_class: int, number: int, *members: bytes) -> bytes:
    return join((tag_class, number), b"".join(members), constructed=True)


def _coded(element: Element) -> bytes:
    if isinstance(element.content, bytes):
        return _value(*element.tag, element.content)
    return _group(*element.tag, *map(_coded, element.content))


def _domain() -> bytes:
    country = _group(_APPLICATION, 1, _value(_UNIVERSAL, _PRINTABLE, b"XX"))
    return country + _group(_APPLICATION, 2, _value(_UNIVERSAL, _PRINTABLE, b"SIMULATOR"))


def _name(*attributes: bytes) -> bytes:
    return _group(_APPLICATION, 0, _group(_UNIVERSAL, _SEQUENCE, *attributes))


def _new_id() -> bytes:
    local = _value(_UNIVERSAL, _IA5, secrets.token_hex(8).encode())
    return _group(_APPLICATION, 4, _group(_APPLICATION, 3, _domain()), local)


def _now() -> bytes:
    return _value(_CONTEXT, 0, time.strftime("%y%m%d%H%M%SZ", time.gmtime()).encode())


def _trace() -> bytes:
    supplied = _group(_UNIVERSAL, _SET, _now(), _value(_CONTEXT, 2, b"\0"))
    hop = _group(_UNIVERSAL, _SEQUENCE, _group(_APPLICATION, 3, _domain()), supplied)
    return _group(_APPLICATION, 9, hop)
