"""X.224's class 0 in RFC 1006's packets: it connects, and cuts and joins TSDUs.

A wrong packet is answered with ER or DR as soon as its header shows the fault.
"""

from typing import NamedTuple, NoReturn

from tlmau.protocols.session.t62.spdus import LONGEST_HEADER
from tlmau.spill import Spool, Spooled

TPKT_VERSION = 3

_CR, _CC, _DR, _DT, _ER = 0xE0, 0xD0, 0x80, 0xF0, 0x70
_SIZE, _CALLING_TSAP, _CALLED_TSAP, _OTHER_CLASSES = 0xC0, 0xC1, 0xC2, 0xC7
_BAD_HEADER = 0xC1
_UNSPECIFIED, _WRONG_TYPE, _WRONG_VALUE = 0, 2, 3  # ER's causes.
_NEGOTIATION_FAILED = 0x82  # DR's reason.
_END_OF_TSDU = 0x80
_LEAST_POWER, _MOST_POWER = 7, 11  # Of two, in a TPDU's size.
_DEFAULT_SIZE = 65531
_LONGEST_HEADER = 255
_TPKT_HEADER, _DT_HEADER, _CR_HEADER = 4, 3, 7
_OWN_REFERENCE = b"\x00\x01"  # TCP tells the connections apart.


class Disconnected(Exception):
    """The transport connection is over, for the reason given."""


class Tsdu(NamedTuple):
    octets: bytes
    cut: bool  # It is above the limit. These are its first octets, and the rest is skipped.
    rest: Spooled | None = None  # What follows `octets` in a long one, and can only be text.


class Transport:
    def __init__(self, calling: bool, spool: Spool | None = None) -> None:
        self._spool = spool
        self._rest: Spooled | None = None
        self._calling = calling
        self._input = bytearray()
        self._output = bytearray()
        self._tsdu = bytearray()
        self._skipping = False
        self._size = _LONGEST_HEADER
        self._peer_reference = b"\x00\x00"
        self.connected = False
        if calling:
            self._send_header(_CR, b"\x00\x00" + _OWN_REFERENCE + b"\x00")

    @property
    def unread(self) -> int:
        return len(self._input)

    def feed(self, data: bytes) -> None:
        self._input += data

    def next_tsdu(self, limit: float) -> Tsdu | None:
        """Return None until more is fed. Raise Disconnected."""
        while tpdu := self._next_tpdu():
            code = tpdu[1] & 0xF0
            if code == _DT and self.connected:
                if tsdu := self._join(tpdu, limit):
                    return tsdu
            elif code == (_CC if self._calling else _CR) and not self.connected:
                self._connect(tpdu)
            elif code in (_DR, _ER):
                raise Disconnected(f"the other side sent {'DR' if code == _DR else 'ER'}")
            else:
                self._reject(_WRONG_TYPE, tpdu[:2], f"TPDU {tpdu[1]:02X} is not expected")
        return None

    def send(self, tsdu: bytes) -> None:
        room = self._size - _DT_HEADER
        for start in range(0, len(tsdu), room):
            mark = _END_OF_TSDU if start + room >= len(tsdu) else 0
            self._send_packet(bytes((2, _DT, mark)) + tsdu[start : start + room])

    def take_octets(self) -> bytes:
        octets = bytes(self._output)
        self._output.clear()
        return octets

    def _next_tpdu(self) -> bytes | None:
        header = bytes(self._input[:_TPKT_HEADER])
        if header and header[0] != TPKT_VERSION:
            self._reject(_UNSPECIFIED, header[:1], "a packet must start with 03")
        if len(header) < _TPKT_HEADER:
            return None
        length = int.from_bytes(header[2:])
        if not _DT_HEADER <= length - _TPKT_HEADER <= self._size:
            problem = f"a packet of {length} octets can't hold a TPDU of 3 to {self._size}"
            self._reject(_UNSPECIFIED, header, problem)
        if len(self._input) < length:
            return None
        tpdu = bytes(self._input[_TPKT_HEADER:length])
        del self._input[:length]
        if not 2 <= tpdu[0] < len(tpdu):
            self._reject(_UNSPECIFIED, tpdu[:1], "a TPDU's header doesn't fit its packet")
        return tpdu

    def _join(self, tpdu: bytes, limit: float) -> Tsdu | None:
        if tpdu[0] != _DT_HEADER - 1:
            self._reject(_WRONG_VALUE, tpdu[:2], "a DT's header has three octets in class 0")
        last = bool(tpdu[2] & _END_OF_TSDU)
        if self._skipping:
            self._skipping = not last
            return None
        if len(self._tsdu) > LONGEST_HEADER:
            self._rest = self._rest or Spooled(self._spool)
            self._rest.append(tpdu[_DT_HEADER:])
        else:
            self._tsdu += tpdu[_DT_HEADER:]
        cut = len(self._tsdu) + (self._rest.size if self._rest else 0) > limit
        if not (last or cut):
            return None
        tsdu = Tsdu(bytes(self._tsdu), cut, self._rest)
        self._tsdu, self._rest, self._skipping = bytearray(), None, not last
        return tsdu

    def _connect(self, tpdu: bytes) -> None:
        header = tpdu[: tpdu[0] + 1]
        if len(header) < _CR_HEADER:
            self._reject(_UNSPECIFIED, header, "a CR or CC is too short")
        self._peer_reference = header[4:6]
        references = self._peer_reference + _OWN_REFERENCE
        given = self._parameters(header)
        # Class 0 is a valid answer to class 1, and to any other that names it as an alternative.
        wanted = header[6] >> 4
        if wanted > (0 if self._calling else 1) and 0 not in given.get(_OTHER_CLASSES, b""):
            self._send_header(_DR, references + bytes([_NEGOTIATION_FAILED]))
            raise Disconnected(f"transport class {wanted} is not class 0")
        self._size = _DEFAULT_SIZE
        if (size := given.get(_SIZE)) is not None:
            if len(size) != 1 or size[0] < _LEAST_POWER:
                self._reject(_WRONG_VALUE, header, "the TPDU size must be 128 or more")
            power = min(size[0], 15 if self._calling else _MOST_POWER)
            self._size, given[_SIZE] = 2**power, bytes([power])
        if not self._calling:
            echoed = [code for code in (_SIZE, _CALLING_TSAP, _CALLED_TSAP) if code in given]
            parameters = b"".join(bytes((code, len(given[code]))) + given[code] for code in echoed)
            self._send_header(_CC, references + b"\x00" + parameters)
        self.connected = True

    def _parameters(self, header: bytes) -> dict[int, bytes]:
        found, rest = {}, header[_CR_HEADER:]
        while rest:
            if len(rest) < 2 or len(rest) < 2 + rest[1]:
                self._reject(_WRONG_VALUE, header, "a parameter runs past its TPDU's header")
            found[rest[0]], rest = rest[2 : 2 + rest[1]], rest[2 + rest[1] :]
        return found

    def _reject(self, cause: int, header: bytes, problem: str) -> NoReturn:
        shown = header[:100]  # The ER must fit the smallest TPDU.
        fields = self._peer_reference + bytes((cause, _BAD_HEADER, len(shown))) + shown
        self._send_header(_ER, fields)
        raise Disconnected(problem)

    def _send_header(self, code: int, fields: bytes) -> None:
        self._send_packet(bytes((len(fields) + 1, code)) + fields)

    def _send_packet(self, tpdu: bytes) -> None:
        self._output += bytes((TPKT_VERSION, 0)) + (len(tpdu) + _TPKT_HEADER).to_bytes(2) + tpdu
