"""A bare SMPP client. It packs and reads PDUs by itself, and shares no code with the unit."""

import re
import socket
import struct
from collections import deque, namedtuple

from tests.support.rig import ACME
from tests.support.terminal import PATIENCE
from tlmau.admin import logins
from tlmau.admin.subscribers import hashed
from tlmau.model.logins import Way

LOGIN, LOGIN_PASSWORD, NUMBER = "gateway", "8letters", "393471234567"
RECEIVER, TRANSMITTER, QUERY, SUBMIT, DELIVER, UNBIND = 1, 2, 3, 4, 5, 6
CANCEL, TRANSCEIVER, ENQUIRE, DATA, RESPONSE = 8, 9, 0x15, 0x103, 0x80000000


class Pdu(namedtuple("Pdu", "command status sequence body")):
    @property
    def id(self):
        assert self.status == 0, hex(self.status)
        return self.body.partition(b"\0")[0].decode()


class Delivered:
    """The fields of a deliver_sm."""

    def __init__(self, pdu):
        self.sequence = pdu.sequence
        shape = rb"\0(.)(.)([^\0]*)\0(.)(.)([^\0]*)\0(.)(.).\0\0\0\0(.)\0(.)(.*)"
        found = re.fullmatch(shape, pdu.body, re.S).groups()
        self.source = (found[0][0], found[1][0], found[2].decode())
        self.destination = (found[3][0], found[4][0], found[5].decode())
        self.esm_class, self.protocol_id, self.coding, size = b"".join(found[6:10])
        self.data, rest, self.tlvs = found[10][:size], found[10][size:], {}
        while rest:
            tag, size = struct.unpack_from(">HH", rest)
            self.tlvs[tag], rest = rest[4 : 4 + size], rest[4 + size :]

    @property
    def outcome(self):
        """A receipt's id and state."""
        return re.match(r"id:(\S+) .* stat:(\w+) ", self.data.decode()).groups()


def tlv(tag, value):
    return struct.pack(">HH", tag, len(value)) + value


def address(given):
    """It is a text, which has TON 0, or a TON and a text."""
    ton, text = (0, given) if isinstance(given, str) else given
    return bytes([ton, 1]) + text.encode("latin-1") + b"\0"


def short_message(data=b"hello", to=NUMBER, sender="", esm=0, report=0, coding=0, **rare):
    times = "".join(rare.get(key, "") + "\0" for key in ("schedule", "validity")).encode()
    return b"".join(
        [
            rare.get("service", b"") + b"\0" + address(sender) + address(to),
            bytes([esm, rare.get("protocol_id", 0), rare.get("priority", 0)]) + times,
            bytes([report, rare.get("replace", 0), coding, rare.get("canned", 0), len(data)]),
            data + rare.get("tlvs", b""),
        ]
    )


def part(number, total, data, reference=7, **fields):
    """Return the fields of one part, with an 8-bit reference."""
    return {"data": bytes([5, 0, 3, reference, total, number]) + data, "esm": 0x40} | fields


class Esme:
    def __init__(self, where, tls=None):
        host, _, port = where.rpartition(":")
        self.socket = socket.create_connection((host, int(port)), PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname=host)
        self._input = self.socket.makefile("rb")
        self.sequence = 0
        self.early = deque()  # Requests that came while a response was awaited.

    def close(self):
        self._input.close()
        self.socket.close()

    def packed(self, command, body=b"", status=0, sequence=None):
        if sequence is None:
            sequence = self.sequence = self.sequence + 1
        return struct.pack(">IIII", 16 + len(body), command, status, sequence) + body

    def write(self, *arguments, **options):
        self.socket.sendall(self.packed(*arguments, **options))

    def read(self):
        """Return the next PDU, or None at the end."""
        if not (header := self._input.read(16)):
            return None
        length, *rest = struct.unpack(">IIII", header)
        return Pdu(*rest, self._input.read(length - 16))

    def response(self):
        while (pdu := self.read()) and not pdu.command & RESPONSE:
            self.early.append(pdu)
        return pdu

    def ask(self, command, body=b""):
        self.write(command, body)
        pdu = self.response()
        assert pdu.sequence == self.sequence
        return pdu

    def try_bind(self, name=LOGIN, password=LOGIN_PASSWORD, kind=TRANSCEIVER, version=0x34):
        return self.ask(kind, f"{name}\0{password}\0\0".encode() + bytes([version, 0, 0, 0]))

    def bind(self, *arguments, **options):
        assert self.try_bind(*arguments, **options).status == 0
        return self

    def submit(self, data=b"hello", **fields):
        return self.ask(SUBMIT, short_message(data, **fields))

    def state_of(self, message_id, sender=""):
        """Return the message's state, or the status in hex."""
        pdu = self.ask(QUERY, message_id.encode() + b"\0" + address(sender))
        return hex(pdu.status) if pdu.status else pdu.body[-2]

    def cancel(self, message_id="", sender="", to="", service=b""):
        body = service + b"\0" + message_id.encode() + b"\0" + address(sender) + address(to)
        return self.ask(CANCEL, body).status

    def request(self):
        return self.early.popleft() if self.early else self.read()

    def take(self, status=0):
        """Return the next deliver_sm. With a status of None, it is left unanswered."""
        pdu = self.request()
        assert pdu.command == DELIVER, pdu
        if status is not None:
            self.write(DELIVER | RESPONSE, b"\0", status, pdu.sequence)
        return Delivered(pdu)

    def outcomes(self, count):
        return dict(self.take().outcome for _ in range(count))

    def is_unbound_by_the_unit(self):
        pdu = self.request()
        self.write(UNBIND | RESPONSE, sequence=pdu.sequence)
        return pdu.command == UNBIND and self.read() is None

    def unbind(self):
        assert self.ask(UNBIND).status == 0
        assert self.read() is None
        self.close()


def add_login(rig, name=LOGIN, terminal=ACME, way=Way.SMPP, password=LOGIN_PASSWORD, **settings):
    if terminal not in [subscriber.id for subscriber in rig.subscribers("list")]:
        rig.subscribe(terminal)
    change_logins(rig, logins.add, name, terminal, way, hashed(password), **settings)


def change_logins(rig, step, *arguments, **settings):
    with rig.database() as database, database.writing() as tx:
        return step(tx, *arguments, **settings)


def serving_smpp(rig, **sections):
    """Start a unit that has the listener, and LOGIN for ACME."""
    add_login(rig.configure(listen={"smpp": "127.0.0.1:0"}).configure(**sections))
    return rig.start()


def connect(rig, key="smpp", tls=None):
    return rig.keep(Esme(rig.logged("listening")[-1][key], tls))


def bound(rig, *arguments, **options):
    return connect(rig).bind(*arguments, **options)
