"""T.62 on a bare socket, from X.224's and X.225's tables. It shares no code with the unit."""

from collections import namedtuple

CSUI, RSUI = b"\x01\x00", b"\x02\x00"
CODES = {
    b"": {"CSS": 13, "RSSP": 14, "RSSN": 12, "CSE": 9, "RSEP": 10}
    | {"CSA": 25, "RSAP": 26, "CSCC": 21, "RSCCP": 22},
    CSUI: {"CDS": 45, "CDC": 29, "CDUI": 1, "CDPB": 49, "CDE": 41}
    | {"CDD": 57, "CDR": 25, "CDCL": 61},
    RSUI: {"RDPBP": 50, "RDPBN": 48, "RDEP": 42, "RDDP": 58, "RDRP": 26, "RDCLP": 62, "RDGR": 0},
}
GROUPS = (1, 2, 5, 33)

Spdu = namedtuple("Spdu", "name parameters text")


def item(code, value):
    if isinstance(value, dict):
        value = b"".join(item(*pair) for pair in sorted(value.items()))
    elif not isinstance(value, bytes):
        value = str(value).encode()
    length = bytes([len(value)]) if len(value) < 255 else b"\xff" + len(value).to_bytes(2)
    return bytes([code]) + length + value


def spdu(name, parameters=(), text=b""):
    ((prefix, code),) = [(key, codes[name]) for key, codes in CODES.items() if name in codes]
    return prefix + item(code, dict(parameters)) + text


def packet(tpdu):
    return b"\x03\x00" + (len(tpdu) + 4).to_bytes(2) + tpdu


def segments(tsdu, size=65531):
    pieces = [tsdu[start : start + size - 3] for start in range(0, len(tsdu), size - 3)]
    marks = [b"\x00"] * (len(pieces) - 1) + [b"\x80"]
    return b"".join(packet(b"\x02\xf0" + m + p) for m, p in zip(marks, pieces, strict=True))


def connect_request(parameters=b"\xc0\x01\x0b", transport_class=0):
    fields = b"\xe0\x00\x00\x12\x34" + bytes([transport_class << 4]) + parameters
    return packet(bytes([len(fields)]) + fields)


def _cut(octets):
    start, length = (4, int.from_bytes(octets[2:4])) if octets[1] == 255 else (2, octets[1])
    assert start + length <= len(octets)
    return octets[0], octets[start : start + length], octets[start + length :]


def _parameters(octets):
    found = {}
    while octets:
        code, value, octets = _cut(octets)
        assert all(code > earlier for earlier in found), "parameters must rise"
        found[code] = _parameters(value) if code in GROUPS else value
    return found


def parse(tsdu):
    prefix = tsdu[:2] if tsdu[:2] in (CSUI, RSUI) else b""
    code, content, text = _cut(tsdu[len(prefix) :])
    (name,) = [name for name, known in CODES[prefix].items() if known == code]
    assert name == "CDUI" or not text
    return Spdu(name, _parameters(content), text)


class Wire:
    """`traffic` has each packet, with "O" for ours and "I" for the unit's."""

    def __init__(self, connected):
        self.socket = connected
        self._input = connected.makefile("rb")
        self.size = 65531
        self.traffic = []

    def close(self):
        self._input.close()
        self.socket.close()

    def put(self, octets):
        self.traffic.append(("O", octets))
        self.socket.sendall(octets)

    def tpdu(self):
        """Return None once the unit has closed."""
        header = self._input.read(4)
        if not header:
            return None
        assert header[:2] == b"\x03\x00"
        tpdu = self._input.read(int.from_bytes(header[2:]) - 4)
        assert len(tpdu) <= self.size
        self.traffic.append(("I", header + tpdu))
        return tpdu

    def connect(self, power=11):
        self.put(connect_request(bytes([0xC0, 1, power])))
        confirm = self.tpdu()
        assert confirm[1:4] + confirm[6:] == b"\xd0\x12\x34\x00\xc0\x01" + bytes([power])
        self.size = 2**power

    def answer(self):
        request = self.tpdu()
        assert (request[1:4], request[6]) == (b"\xe0\x00\x00", 0)
        self.put(packet(b"\x09\xd0" + request[4:6] + b"\x12\x34\x00\xc0\x01\x07"))
        self.size = 128

    def send(self, name, parameters=(), text=b""):
        self.put(segments(spdu(name, parameters, text), self.size))

    def receive(self):
        tsdu = b""
        while tpdu := self.tpdu():
            assert tpdu[:2] == b"\x02\xf0", tpdu
            tsdu += tpdu[3:]
            if tpdu[2] == 0x80:
                return parse(tsdu)
        return None

    def expect(self, name):
        answer = self.receive()
        assert answer and answer.name == name, answer
        return answer.parameters

    def exchange(self, name, parameters=()):
        self.send(name, parameters)
        return self.receive()
