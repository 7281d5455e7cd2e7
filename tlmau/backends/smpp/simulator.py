"""A carrier's SMSC. It checks each PDU by itself, and keeps what it delivers until it is answered.

It follows the back end's `alphabet`, `receipt_ids`, `receipts_for` and `window`.
"""

import asyncio
import itertools
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar
from urllib.parse import urlsplit

from attrs import define, field

from tlmau.backends.simulators.simulation import Sent, Simulator, loopback_address
from tlmau.backends.smpp import simulated_pdus as pdus
from tlmau.backends.smpp.simulated_pdus import HEADER, Complaint, Submit, pdu, tlv

_RECEIVER, _TRANSMITTER, _TRANSCEIVER = 1, 2, 9
_SUBMIT_SM, _DELIVER_SM, _UNBIND, _ENQUIRE_LINK, _DATA_SM = 4, 5, 6, 0x15, 0x103
_RESPONSE = 0x80000000
_STATES = ("ENROUTE", "DELIVRD", "EXPIRED", "DELETED", "UNDELIV", "ACCEPTD", "UNKNOWN", "REJECTD")
_STATUS_BY_FAULT = {"queue-full": 0x14, "system-error": 0x08, "reject": 0x45}
_AGAIN_SECONDS = 0.2
_DELIVERY_WINDOW = 100

_Delivery = tuple[int, bytes]  # A command, and its body.


@define(eq=False)
class _Peer:
    writer: asyncio.StreamWriter
    bind: int | None = None
    unanswered: int = 0
    deliveries: dict[int, _Delivery] = field(factory=dict)

    def write(self, octets: bytes) -> None:
        if not self.writer.is_closing():
            self.writer.write(octets)


class SmppSimulator(Simulator):
    FAULTS: ClassVar = {
        "throttle": "answer every third submit_sm with 0x58, throttled",
        "throttle-last": "throttle the last part of each long SMS once",
        "queue-full": "answer each submit_sm with 0x14, queue full",
        "system-error": "answer each submit_sm with 0x08, system error",
        "reject": "answer each submit_sm with 0x45, submit failed",
        "no-response": "send the SMS, and never answer its submit_sm",
        "drop": "send the SMS, and close the connection without an answer",
        "garbage": "answer each submit_sm with what is not SMPP",
        "out-of-order": "answer every other submit_sm late",
        "already-bound": "refuse each bind with 0x05, already bound",
        "deaf": "never answer enquire_link",
        "early-receipt": "send each receipt ahead of its response",
        "accepted-first": "send ACCEPTD ahead of each final receipt",
        "text-receipts": "send receipts without TLVs",
        "data-sm": "deliver receipts and incoming SMS in data_sm",
        "lose-part": "leave the last part of a long incoming SMS out",
    }
    EXAMPLE: ClassVar = {
        "url": "smpp://127.0.0.1:2776",
        "user": "acme",
        "password": "secret",
        "sender": "ACME",
    }

    def __init__(self, settings: Any, zone: Any, on_sent: Callable[[Sent], None]) -> None:
        super().__init__(settings, zone, on_sent)
        #: What was wrong with the PDUs that it got.
        self.complaints: list[str] = []
        #: What waits for a receiving bind.
        self.waiting: deque[_Delivery] = deque()
        self._peers: list[_Peer] = []
        self._parts: dict[object, dict[int, Submit]] = {}
        self._throttled: set[object] = set()
        self._submits, self._sequences = itertools.count(1), itertools.count(1)
        self._ids = itertools.count(int(time.time() * 1000) % 2**31)  # New after a restart.

    @property
    def binds(self) -> int:
        return sum(peer.bind is not None for peer in tuple(self._peers))

    @property
    def undelivered(self) -> int:
        return len(self.waiting) + sum(len(peer.deliveries) for peer in tuple(self._peers))

    def start(self) -> dict[str, str]:
        url, tls = urlsplit(self.settings.url), None
        if url.scheme == "smpps":
            if self.certificate is None:
                raise OSError("the url asks for TLS: give --certificate")
            tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            tls.load_cert_chain(self.certificate)
        host, port = loopback_address(self.settings.url, 3550 if tls else 2775)
        self._loop = asyncio.SelectorEventLoop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        starting = asyncio.start_server(self._serve, host, port, ssl=tls)
        self._server = asyncio.run_coroutine_threadsafe(starting, self._loop).result()
        port = self._server.sockets[0].getsockname()[1]
        return {"url": url._replace(netloc=f"{host}:{port}").geturl()}

    def stop(self) -> None:
        if not self._loop.is_closed():
            asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def receive(
        self,
        text: str,
        sender: str | None = None,
        recipient: str | None = None,
        key: str | None = None,
    ) -> None:
        whole = f"{key} {text}" if key else text
        parts = list(pdus.from_a_phone(whole, next(self._ids), self.settings.alphabet))
        if self.switches.fault == "lose-part":
            parts = parts[:-1] or parts
        sender, recipient = sender or "+393471234567", recipient or "4040"
        deliveries = [self._delivery(sender, recipient, *part) for part in parts]
        self._loop.call_soon_threadsafe(self._deliver, *deliveries)

    async def _close(self) -> None:
        self._server.close()
        for peer in self._peers:
            peer.writer.transport.abort()
        if others := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(others, timeout=1)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._peers.append(peer := _Peer(writer))
        with suppress(OSError, EOFError):
            while not writer.is_closing():
                length, command, status, sequence = HEADER.unpack(await reader.readexactly(16))
                if not 16 <= length <= 70_000:
                    self.complaints.append(f"a PDU has the length {length}")
                    break
                body = await reader.readexactly(length - 16)
                try:
                    self._take(peer, command, status, sequence, body)
                except Complaint as complaint:
                    self.complaints.append(str(complaint))
                    response = _RESPONSE if complaint.status == 3 else command | _RESPONSE
                    peer.write(pdu(response, sequence, status=complaint.status))
        writer.close()
        self.waiting.extendleft(reversed(peer.deliveries.values()))
        self._peers.remove(peer)
        self._deliver()

    def _take(self, peer: _Peer, command: int, status: int, sequence: int, body: bytes) -> None:
        if command & _RESPONSE:
            delivery = peer.deliveries.pop(sequence, None)
            if delivery and status:
                self._loop.call_later(_AGAIN_SECONDS, self._deliver, delivery)
            self._deliver()
        elif status or not 0 < sequence < _RESPONSE:
            raise Complaint(0x08, "a request has a status, or a sequence number out of range")
        elif command in (_RECEIVER, _TRANSMITTER, _TRANSCEIVER):
            self._bind(peer, command, sequence, body)
        elif command not in (_SUBMIT_SM, _UNBIND, _ENQUIRE_LINK):
            raise Complaint(0x03, f"the command {command:#x} is not served")
        elif peer.bind is None or (command, peer.bind) == (_SUBMIT_SM, _RECEIVER):
            raise Complaint(0x04, f"the command {command:#x} doesn't fit the bind")
        elif command == _SUBMIT_SM:
            self._submit(peer, sequence, pdus.read_submit(body, self.settings.alphabet))
        elif command == _UNBIND:
            peer.write(pdu(_UNBIND | _RESPONSE, sequence))
            peer.writer.close()
        elif self.switches.fault != "deaf":
            peer.write(pdu(_ENQUIRE_LINK | _RESPONSE, sequence))

    def _bind(self, peer: _Peer, command: int, sequence: int, body: bytes) -> None:
        account = pdus.read_bind(body)
        if peer.bind or self.switches.fault == "already-bound":
            peer.write(pdu(command | _RESPONSE, sequence, status=0x05))
        elif account != (self.settings.user, self.settings.password):
            peer.write(pdu(command | _RESPONSE, sequence, status=0x0E))
        else:
            peer.bind = command
            peer.write(pdu(command | _RESPONSE, sequence, b"simulator\0" + tlv(0x0210, b"\x34")))
            self._deliver()

    def _submit(self, peer: _Peer, sequence: int, submit: Submit) -> None:
        if peer.unanswered >= self.settings.window:
            raise Complaint(0x58, f"more than {self.settings.window} submits are unanswered")
        fault, count = self.switches.fault or "", next(self._submits)
        is_throttled = fault == "throttle" and count % 3 == 0
        if fault == "throttle-last" and submit.number == submit.total > 1:
            self._throttled ^= {(submit.recipient, submit.data, submit.reference)}
            is_throttled = (submit.recipient, submit.data, submit.reference) in self._throttled
        status = 0x58 if is_throttled else _STATUS_BY_FAULT.get(fault, 0)
        if not status:
            self._send(submit)
        if fault == "drop":
            peer.writer.close()
        elif fault == "garbage":
            peer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n")
        elif fault != "no-response":
            peer.unanswered += 1
            delay = self.switches.delay + (0.05 if fault == "out-of-order" and count % 2 else 0)
            self._loop.call_later(delay, self._answer, peer, sequence, status, submit)

    def _answer(self, peer: _Peer, sequence: int, status: int, submit: Submit) -> None:
        peer.unanswered -= 1
        if status:
            peer.write(pdu(_SUBMIT_SM | _RESPONSE, sequence, status=status))
            return
        number, bases = next(self._ids), self.settings.receipt_ids
        in_response = f"{number:X}" if bases == "hex-to-decimal" else str(number)
        in_receipt = f"{number:x}" if bases == "decimal-to-hex" else f"{number:010}"
        response = pdu(_SUBMIT_SM | _RESPONSE, sequence, in_response.encode() + b"\0")
        if self.switches.fault == "early-receipt":
            self._loop.call_later(0.05, peer.write, response)
        else:
            peer.write(response)
        reported = {"first": 1, "last": submit.total}.get(self.settings.receipts_for, submit.number)
        if submit.wants_receipt and submit.number == reported and not self.switches.silent:
            tagged = in_response if self.settings.receipt_id_tlv == "as-response" else in_receipt
            fails = self.switches.fails(submit.recipient[2])
            if self.switches.fault == "accepted-first":
                self._report(submit, in_receipt, tagged, "ACCEPTD")
            final = (self.switches.code or "UNDELIV") if fails else "DELIVRD"
            self._report(submit, in_receipt, tagged, final)

    def _send(self, submit: Submit) -> None:
        alphabet = self.settings.alphabet
        pdus.text_of(submit, alphabet)
        key = (submit.sender, submit.recipient, submit.reference, submit.total)
        parts = self._parts.setdefault(key, {})
        if submit.number in parts:
            self.complaints.append(f"part {submit.number} of {submit.total} came twice")
        parts[submit.number] = submit
        if len(parts) < submit.total:
            return
        ordered = [one for _, one in sorted(self._parts.pop(key).items())]
        texts = [pdus.text_of(one, alphabet) for one in ordered]
        binary = (("application/octet-stream", b"".join(one.data for one in ordered)),)
        ton, _, number = submit.recipient
        details = {"sender": submit.sender[2], "coding": str(submit.coding)}
        details |= {"parts": str(submit.total), "validity": submit.validity}
        details |= {"udh": submit.header.hex()} if submit.header else {}
        address = "+" * (ton == 1) + number.removeprefix("+")
        text = "".join(filter(None, texts))
        self.on_sent(Sent("sms", address, text, None, binary if None in texts else (), details))

    def _report(self, submit: Submit, message_id: str, tagged_id: str, state: str) -> None:
        now, delivered = time.strftime("%y%m%d%H%M", time.gmtime()), int(state == "DELIVRD")
        text = f"id:{message_id} sub:001 dlvrd:{delivered:03} submit date:{now} done date:{now}"
        text += f" stat:{state} err:{1 - delivered:03} text:"
        command, body = self._delivery(submit.recipient[2], submit.sender[2], text.encode(), 4, 0)
        if self.switches.fault != "text-receipts" and state in _STATES:
            body += tlv(0x001E, tagged_id.encode() + b"\0")
            body += tlv(0x0427, bytes([_STATES.index(state) + 1]))
        self._deliver((command, body))

    def _delivery(
        self, sender: str, recipient: str, data: bytes, esm_class: int, coding: int
    ) -> _Delivery:
        as_data_sm = self.switches.fault == "data-sm"
        body = pdus.delivery(sender, recipient, data, esm_class, coding, as_data_sm)
        return _DATA_SM if as_data_sm else _DELIVER_SM, body

    def _deliver(self, *deliveries: _Delivery) -> None:
        self.waiting += deliveries
        for peer in (one for one in self._peers if one.bind in (_RECEIVER, _TRANSCEIVER)):
            octets = b""
            while self.waiting and len(peer.deliveries) < _DELIVERY_WINDOW:
                sequence = next(self._sequences)
                command, body = peer.deliveries[sequence] = self.waiting[0]
                self.waiting.popleft()
                octets += pdu(command, sequence, body)
            peer.write(octets)
