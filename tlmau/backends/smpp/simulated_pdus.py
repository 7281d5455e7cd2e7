"""The simulated carrier's own reading and writing of PDUs. It is strict, and shares no code."""

import io
import re
import struct
from collections.abc import Iterator

import gsm0338
from attrs import frozen

HEADER = struct.Struct(">IIII")

_GSM = gsm0338.Codec()
_TIME = re.compile(r"(\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])\d{7}[0-4]\d[-+]|\d{12}000R)?")
_PAYLOAD, _SAR = 0x0424, (0x020C, 0x020E, 0x020F)


class Complaint(Exception):
    def __init__(self, status: int, problem: str) -> None:
        super().__init__(problem)
        self.status = status


@frozen
class Submit:
    sender: tuple[int, int, str]
    recipient: tuple[int, int, str]
    coding: int
    validity: str
    wants_receipt: bool
    header: bytes  # Without the link between parts.
    data: bytes
    reference: int = 0
    total: int = 1
    number: int = 1


class _Fields(io.BytesIO):
    def octets(self, count: int) -> bytes:
        if len(found := self.read(count)) < count:
            raise Complaint(0x02, "the PDU ends within a field")
        return found

    def string(self, longest: int, status: int) -> str:
        found = b"".join(iter(lambda: self.octets(1), b"\0"))
        if len(found) > longest:
            raise Complaint(status, f"a string has more than {longest} octets")
        return found.decode(errors="replace")

    def address(self, status: int) -> tuple[int, int, str]:
        ton, npi = self.octets(2)
        text = self.string(20, status)
        is_sound = {1: text.removeprefix("+").isdigit(), 5: len(text) <= 11}.get(ton, ton <= 6)
        if not is_sound:
            raise Complaint(status, f"{text!r} is no address of the type {ton}")
        return ton, npi, text

    def tlvs(self) -> dict[int, bytes]:
        found = {}
        while self.tell() < len(self.getvalue()):
            tag, size = struct.unpack(">HH", self.octets(4))
            found[tag] = self.octets(size)
        return found


def pdu(command: int, sequence: int, body: bytes = b"", status: int = 0) -> bytes:
    return HEADER.pack(HEADER.size + len(body), command, status, sequence) + body


def tlv(tag: int, value: bytes) -> bytes:
    return struct.pack(">HH", tag, len(value)) + value


def read_bind(body: bytes) -> tuple[str, str]:
    """Return the account. Like many carriers', it may be longer than the specification allows."""
    fields = _Fields(body)
    account = fields.string(1024, 0x0F), fields.string(1024, 0x0E)
    fields.string(12, 0x53)
    version = fields.octets(3)[0]
    fields.string(40, 0x0D)
    if version != 0x34 or fields.read():
        raise Complaint(0x0D, "the bind is not one of SMPP 3.4")
    return account


def read_submit(body: bytes, alphabet: str) -> Submit:
    fields = _Fields(body)
    fields.string(5, 0x15)
    sender, recipient = fields.address(0x0A), fields.address(0x0B)
    esm_class, _, priority = fields.octets(3)
    schedule, validity = fields.string(16, 0x61), fields.string(16, 0x62)
    registered, _, coding, _, size = fields.octets(5)
    data, tlvs = fields.octets(size), fields.tlvs()
    for is_wrong, status, problem in (
        (esm_class & 0x3C, 0x43, "esm_class names no ordinary message"),
        (esm_class & 0x40 and _SAR[0] in tlvs, 0xC1, "sar_ TLVs stand beside a UDH"),
        (priority > 3, 0x06, "priority_flag is above 3"),
        (not _TIME.fullmatch(schedule), 0x61, "schedule_delivery_time is no time"),
        (not _TIME.fullmatch(validity), 0x62, "validity_period is no time"),
        (registered & 3 == 3, 0x07, "registered_delivery is reserved"),
        (size == 255 or (size and _PAYLOAD in tlvs), 0x01, "sm_length is wrong"),
    ):
        if is_wrong:
            raise Complaint(status, problem)
    user_data = _Fields(tlvs.get(_PAYLOAD, data))
    header = user_data.octets(user_data.octets(1)[0]) if esm_class & 0x40 else b""
    header_size, data = user_data.tell(), user_data.read()
    if _is_7_bit(coding) and alphabet == "gsm-packed":
        data = _unpacked(data, header_size)
    bits = 8 * header_size + len(data) * (7 if _is_7_bit(coding) else 8)
    if size and bits > 8 * 140:
        raise Complaint(0x01, "short_message is longer than an SMS")
    link, header = _link(header, tlvs)
    return Submit(sender, recipient, coding, validity, registered & 3 == 1, header, data, *link)


def text_of(submit: Submit, alphabet: str) -> str | None:
    """Read one part by itself, so that a cut within a character shows. None is for binary data."""
    try:
        if submit.coding == 0 and not alphabet.startswith("gsm"):
            return submit.data.decode(alphabet)
        if _is_7_bit(submit.coding):
            return str(_GSM.decode(submit.data)[0])
        return submit.data.decode("utf-16-be") if submit.coding & 0xEC == 8 else None
    except ValueError:
        raise Complaint(0x45, "the text is not in the alphabet that data_coding names") from None


def delivery(
    sender: str, recipient: str, data: bytes, esm_class: int, coding: int, as_data_sm: bool = False
) -> bytes:
    """Return the body of a deliver_sm or a data_sm. TLVs may be added to it."""
    start = b"\0" + _address(sender) + _address(recipient)
    if as_data_sm:
        return start + bytes([esm_class, 0, coding]) + tlv(_PAYLOAD, data)
    return start + bytes([esm_class, 0, 0, 0, 0, 0, 0, coding, 0, len(data)]) + data


def from_a_phone(text: str, reference: int, alphabet: str) -> Iterator[tuple[bytes, int, int]]:
    """Yield each part's user data, esm_class and data_coding."""
    is_plain = alphabet != "gsm-packed" and re.fullmatch(r"[ !-#%-?A-Za-z\n]*", text)
    data = text.encode("ascii" if is_plain else "utf-16-be")
    coding, whole, room = (0, 160, 153) if is_plain else (8, 140, 134)
    if len(data) <= whole:
        yield data, 0, coding
        return
    cuts = [data[at : at + room] for at in range(0, len(data), room)]
    for number, cut in enumerate(cuts, 1):
        yield bytes([5, 0, 3, reference % 256, len(cuts), number]) + cut, 0x40, coding


def _address(text: str) -> bytes:
    kind = b"\1\1" if text.startswith("+") else b"\0\1" if text.isdigit() else b"\5\0"
    return kind + text.removeprefix("+").encode("ascii", "replace") + b"\0"


def _is_7_bit(coding: int) -> bool:
    return coding == 0 or coding & 0xFC in (0x10, 0xF0)


def _unpacked(data: bytes, header_size: int) -> bytes:
    fill = -8 * header_size % 7
    number, (count, spare) = int.from_bytes(data, "little") >> fill, divmod(8 * len(data) - fill, 7)
    septets = bytes(number >> 7 * at & 0x7F for at in range(count))
    return septets if spare else septets.removesuffix(b"\r")


def _link(header: bytes, tlvs: dict[int, bytes]) -> tuple[tuple[int, ...], bytes]:
    link = tuple(int.from_bytes(tlvs[tag]) for tag in _SAR if tag in tlvs)
    fields, others = _Fields(header), b""
    while kind := fields.read(1):
        value = fields.octets(fields.octets(1)[0])
        if (kind, len(value)) in ((b"\0", 3), (b"\x08", 4)):
            link = int.from_bytes(value[:-2]), value[-2], value[-1]
        else:
            others += kind + bytes([len(value)]) + value
    if link and not (len(link) == 3 and 1 <= link[2] <= link[1]):
        raise Complaint(0x43, "a part's number is not within its total")
    return link, others
