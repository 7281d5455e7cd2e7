"""An SMSC that a test works by hand, PDU by PDU. It shares no code with the unit."""

import socket
import struct
from collections import namedtuple

from tests.support.terminal import PATIENCE

RESPONSE = 0x80000000
SUBMIT, DELIVER, UNBIND, ENQUIRE = 4, 5, 6, 0x15

Pdu = namedtuple("Pdu", "command status sequence body")
Submit = namedtuple("Submit", "sequence sender recipient esm_class validity coding data tlvs")


def tlv(tag, value):
    return struct.pack(">HH", tag, len(value)) + value


class Smsc:
    def __init__(self, rig, name="smpp", **settings):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(PATIENCE)
        self._rig = rig
        rig.simulators[name] = self
        url = f"smpp://127.0.0.1:{self._listener.getsockname()[1]}"
        rig.provider("smpp", name, simulated=False, url=url, **settings)

    def accept(self, status=0):
        """Return the next connection, with its bind answered."""
        link = self._rig.keep(Link(self._listener.accept()[0]))
        link.bind = link.read()
        link.write(link.bind.command | RESPONSE, link.bind.sequence, b"smsc\0", status)
        return link

    def stop(self):
        self._listener.close()


class Link:
    def __init__(self, connected):
        connected.settimeout(PATIENCE)
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket, self._input = connected, connected.makefile("rb")
        self._sequence = 0

    def close(self):
        self._input.close()
        self.socket.close()

    def write(self, command, sequence, body=b"", status=0):
        self.socket.sendall(struct.pack(">IIII", 16 + len(body), command, status, sequence) + body)

    def read(self):
        """Return None once the unit has closed."""
        if not (header := self._input.read(16)):
            return None
        length, *fields = struct.unpack(">IIII", header)
        return Pdu(*fields, self._input.read(length - 16))

    def ask(self, command, body=b""):
        """Return the response's status. Nothing else may come first."""
        self._sequence += 1
        self.write(command, self._sequence, body)
        answer = self.read()
        assert (answer.command, answer.sequence) == (command | RESPONSE, self._sequence), answer
        return answer.status

    def is_quiet(self):
        return self.ask(ENQUIRE) == 0

    def submit(self):
        pdu = self.read()
        assert pdu.command == SUBMIT, pdu
        rest, addresses = pdu.body.partition(b"\0")[2], []
        for _ in range(2):
            text, _, after = rest[2:].partition(b"\0")
            addresses.append((rest[0], rest[1], text.decode()))
            rest = after
        _, validity, tail = rest[3:].split(b"\0", 2)
        data, tlvs = tail[5 : 5 + tail[4]], tail[5 + tail[4] :]
        return Submit(pdu.sequence, *addresses, rest[0], validity.decode(), tail[2], data, tlvs)

    def answer(self, submit, message_id="", status=0):
        body = b"" if status else f"{message_id}\0".encode()
        self.write(SUBMIT | RESPONSE, submit.sequence, body, status)

    def deliver(self, data, esm_class=0, coding=0, tlvs=b"", sender=b"\1\001393471234567"):
        fields = bytes([esm_class, 0, 0, 0, 0, 0, 0, coding, 0, len(data)])
        return self.ask(DELIVER, b"\0" + sender + b"\0\0\0014040\0" + fields + data + tlvs)

    def report(self, message_id, stat="DELIVRD", tlvs=b""):
        assert self.deliver(f"id:{message_id} stat:{stat} err:000".encode(), 4, tlvs=tlvs) == 0
