"""A partner's files, built from X.411's and X.420's tags without the unit's code."""

import itertools
import random

from tests.support.rig import BETA

FAST = {"kind": "x400", "poll_every": "20ms", "retry_after": "40ms"}
TIME = "260102030405Z"
REPORT, ON_FAILURE, NOT_OURS = 0xD0, 0xA8, 0x20
_ids = itertools.count(1)
_STRINGS = {0x04, 0x12, 0x13, 0x14, 0x16}


class Ber:
    """One element. Its content is octets, text, or further elements."""

    def __init__(self, tag, *content, is_set=False):
        self.tag, self.is_set = tag, is_set or tag == 0x31
        self.content = [one for one in content if one is not None]

    def __bytes__(self):
        return self.coded()

    def coded(self, chance=None):
        """With `chance`, in some other legal form: indefinite, long, fragmented and shuffled."""
        parts = [_octets(one, chance) for one in self.content]
        if chance and self.is_set:
            chance.shuffle(parts)
        tag, inside = self.tag, b"".join(parts)
        if chance and tag in _STRINGS and chance.random() < 0.5:
            cut = chance.randint(0, len(inside))
            tag, inside = (
                tag | 0x20,
                b"".join(Ber(4, p).coded() for p in (inside[:cut], inside[cut:])),
            )
        if chance and tag & 0x20 and chance.random() < 0.5:
            return bytes([tag, 0x80]) + inside + b"\0\0"
        if len(inside) < 0x80 and not (chance and chance.random() < 0.3):
            return bytes([tag, len(inside)]) + inside
        return bytes([tag, 0x84]) + len(inside).to_bytes(4) + inside


def _octets(one, chance):
    if isinstance(one, Ber):
        return one.coded(chance)
    return one.encode("iso-8859-1") if isinstance(one, str) else one


def scrambled(element, seed):
    return element.coded(random.Random(seed))


def _domain(country, admd):
    return Ber(0x61, Ber(0x13, country)), Ber(0x62, Ber(0x13, admd))


def name(country="IT", admd="TLMAU", tid=None, surname=None, defined=None, extra=None, tag=0x60):
    person = Ber(0xA5, Ber(0x80, surname)) if surname else None
    standard = Ber(0x30, *_domain(country, admd), Ber(0x81, tid) if tid else None, person)
    pairs = defined and Ber(0x30, Ber(0x30, *(Ber(0x13, text) for text in defined)))
    return Ber(tag, standard, pairs, extra)


MEIER, TO_BETA = name("DE", "DBP", surname="Meier"), name(tid=BETA)
SMS = name(defined=("SMS", "+393471234567"))


def identifier(local, country="DE", admd="DBP"):
    return Ber(0x64, Ber(0x63, *_domain(country, admd)), Ber(0x16, local))


def hop(country="DE", admd="DBP", redirected=False):
    actions = Ber(0x83, b"\7\x80") if redirected else None
    supplied = Ber(0x31, Ber(0x80, TIME), Ber(0x82, b"\0"), actions)
    return Ber(0x30, Ber(0x63, *_domain(country, admd)), supplied)


def extension(number, criticality=0, value=None):
    critical = Ber(0x81, bytes([5, criticality])) if criticality else None
    return Ber(0x30, Ber(0x80, bytes([number])), critical, value and Ber(0xA2, value))


def recipient(who, number=1, asks=REPORT, extensions=()):
    listed = Ber(0xA3, *extensions) if extensions else None
    return Ber(0x31, who, Ber(0x80, bytes([number])), Ber(0x81, bytes([0, asks])), listed)


def envelope(*recipients, local=None, sender=MEIER, trace=None, kind=22, more=(), tag=0x31):
    return Ber(
        tag,
        identifier(local or f"m{next(_ids)}"),
        sender,
        Ber(0x46, bytes([kind])),
        Ber(0x69, *([hop()] if trace is None else trace)),
        Ber(0xA2, *(recipients or [recipient(TO_BETA)])),
        *more,
        is_set=True,
    )


def text_part(text):
    return Ber(0xA0, Ber(0x31), Ber(0x16, text))


def ipm(*parts, heading=(), tag=0xA0):
    fields = Ber(0x31, Ber(0x6B, Ber(0x13, "ipm-1")), *heading)
    return Ber(tag, fields, Ber(0x30, *(parts or [text_part("Hallo")])))


def ipn():
    received = Ber(0xA0, Ber(0xA1, Ber(0x80, TIME)))
    return Ber(0xA1, Ber(0x6B, Ber(0x13, "ours")), received, is_set=True)


def message(*recipients, content=None, **options):
    return Ber(0xA0, envelope(*recipients, **options), Ber(0x04, content or ipm()))


def probe(*recipients, **options):
    return envelope(*recipients, tag=0xA2, **options)


def report(subject, *outcomes):
    """Each outcome is a recipient's number, and its codes or None for a delivery."""
    fates = []
    for number, codes in outcomes:
        outcome = Ber(0xA0, Ber(0x80, TIME))
        if codes:
            outcome = Ber(0xA1, Ber(0x80, bytes(codes[:1])), Ber(0x81, bytes(codes[1:])))
        last = Ber(0xA3, Ber(0x80, TIME), Ber(0xA1, outcome), is_set=True)
        who = name("DE", "DBP", surname="Meier", tag=0xA0)
        fates.append(Ber(0x31, who, Ber(0x81, bytes([number])), Ber(0x82, b"\0\xd0"), last))
    own = Ber(0x31, identifier(f"r{next(_ids)}"), TO_BETA, Ber(0x69, hop()))
    return Ber(0xA1, own, Ber(0x31, identifier(subject, "IT", "TLMAU"), Ber(0xA0, *fates)))


def external(oid, value, tag=0x28):
    return Ber(tag, Ber(6, bytes.fromhex(oid)), Ber(0xA0, value))


def rich_message():
    teletex_name = Ber(0x30, Ber(0x80, b"\4"), Ber(0xA1, Ber(0x31, Ber(0x80, b"M\xc8uller"))))
    sender = name("DE", "DBP", surname="Mueller", extra=Ber(0x31, teletex_name))
    pieces = (
        Ber(0x28, Ber(6, bytes.fromhex("28c27b0503")), encoding)
        for encoding in (Ber(0x81, "%PDF"), Ber(0xA0, Ber(4, "-1.4")))
    )
    path = Ber(0x30, Ber(0xA4, Ber(0xA0, Ber(0x19, "..\\up/an\r\nbot.pdf"))))
    delivered = Ber(0x31, Ber(0x80, "2601020504+0200"))
    parts = (
        text_part("one\r\ntwo"),
        Ber(0xA5, Ber(0x31), Ber(0x30, Ber(0x14, b"citt\xc1a\t\xa4"), Ber(0x14, "page 2"))),
        Ber(
            0xA3,
            Ber(0x31),
            Ber(0x30, Ber(3, b"\0\0\1"), Ber(0x23, Ber(3, b"\0\2"), Ber(3, b"\4\xf0"))),
        ),
        Ber(0x8E, b"\0\xff"),
        Ber(0xAF, external("56010b0c", path, 0xA0), external("5601040c", Ber(0x30, *pieces))),
        Ber(
            0xAF,
            external("56010b0b", Ber(0x31, Ber(2, b"\x65")), 0xA0),
            external("5601040b", Ber(0x1B, b"\x1b-B\xb3")),
        ),
        Ber(0xA9, delivered, ipm(text_part("inner"), tag=0x30)),
    )
    heading = (Ber(0xA8, Ber(0x14, b"Gr\xc8u\xfbe")), Ber(0x8C, b"\0"), Ber(0x8E, b"\1"))
    latest = Ber(0xA3, extension(5, 0x20, Ber(0x17, TIME)), extension(99, 0x80))
    return message(content=ipm(*parts, heading=heading), sender=sender, more=[latest])
