"""Random values for any TAPDU, derived from its declaration. The same seed gives the same ones."""

import random
import string
from datetime import UTC, datetime, timedelta
from enum import Enum
from types import NoneType, UnionType
from typing import get_args, get_origin

import attrs

from tlmau.model.addressing import written_names
from tlmau.model.message import Recipient
from tlmau.model.names import Descriptor, IpmId, ORName
from tlmau.protocols.tapdu import tapdus

AWKWARD = [" //", "//", ";", ",", ">", "<", "/", "=", "\r\n", "\n.\n", "_x0041_", "  ", ":", "/SN="]
CHARACTERS = string.ascii_letters + string.digits + " +-.@()$#_àÈüß€{\\\t\x08\u2028😀"
OPTION_KEYS = ["sender", "cost_centre", "tel", "sn", "a.b", "a_x0041_", "k" * 64]
REQUESTS = ("rn_request", "nrn_request", "return_request", "reply_request")


def examples(kind, count, **fixed):
    """Return values from the barest, with nothing optional, to the fullest."""
    return [
        Dice(f"{kind.__name__} {n}", fullness=n / (count - 1)).value(kind, **fixed)
        for n in range(count)
    ]


class Dice(random.Random):
    """`fullness` is the chance that something optional is there."""

    def __init__(self, seed, fullness=0.5):
        super().__init__(seed)
        self.fullness = fullness

    def value(self, kind, **fixed):
        if kind in MAKERS:
            return MAKERS[kind](self)
        if isinstance(kind, UnionType):
            kinds = [one for one in get_args(kind) if one is not NoneType]
            absent = NoneType in get_args(kind) and not self._wanted()
            return None if absent else self.value(self.choice(kinds))
        if get_origin(kind) is tuple:
            return tuple(self.value(get_args(kind)[0]) for _ in range(self._count(2)))
        if issubclass(kind, Enum):
            return self.choice(list(kind))
        fixed = self._constrained(kind) | fixed
        free = [field for field in attrs.fields(kind) if field.name not in fixed]
        return kind(**{field.name: self.value(field.type) for field in free}, **fixed)

    def text(self, longest=40):
        pieces = (
            self.choice([self.choice(AWKWARD), self._drawn(CHARACTERS, 4)])
            for _ in range(self.randint(1, 4))
        )
        return "".join(pieces)[:longest]

    def number(self):
        return self.randrange(10 ** self.randint(0, 9))

    def time(self):
        return datetime(2020, 1, 1, tzinfo=UTC) + timedelta(minutes=self.randint(0, 10**7))

    def name(self):
        keywords = self.sample(list(written_names.ATTRIBUTES), self._count(3))
        defined = tuple((self.text(8), self.text()) for _ in range(self._count(2)))
        if not (keywords or defined):
            keywords = [self.choice(list(written_names.ATTRIBUTES))]
        return ORName(tuple(map(self._attribute, keywords)), defined)

    def descriptor(self):
        kinds = (ORName, str, str)
        sure = self.randrange(3)  # None may be empty.
        return Descriptor(
            *(self.value(kind if n == sure else kind | None) for n, kind in enumerate(kinds))
        )

    def _constrained(self, kind):
        """Return the fields that may not hold all that their types allow."""
        if kind in (tapdus.Send, tapdus.Probe):
            keys = self.sample(OPTION_KEYS, self._count(3))
            return {"options": tuple((key, self.choice(["", self.text()])) for key in keys)}
        if kind is tapdus.Deliver:
            return {
                field: tuple(self._heading_recipient() for _ in range(self._count(2)))
                for field in ("to", "cc", "bcc")
            }
        if kind is tapdus.OutputMessage:
            message_type, content = self.choice(list(tapdus.OUTPUT_BY_MESSAGE_TYPE.items()))
            content = self.value(content, quantity_of_docs=None)
            return {"message_type": message_type, "content": content}
        return {}

    def _heading_recipient(self):
        """A DELIVER carries only the notification options of each recipient."""
        return Recipient(self.descriptor(), **{request: self._wanted() for request in REQUESTS})

    def _attribute(self, keyword):
        if keyword in ("X121", "UAID"):
            return keyword, self._drawn(string.digits, 15)
        return keyword, self.text(written_names.ATTRIBUTES[keyword][0])

    def _drawn(self, characters, most):
        return "".join(self.choices(characters, k=self.randint(1, most)))

    def _count(self, most):
        return self.randint(1, most) if self._wanted() else 0

    def _wanted(self):
        return self.random() < self.fullness


MAKERS = {
    str: Dice.text,
    int: Dice.number,
    bool: Dice._wanted,
    datetime: Dice.time,
    ORName: Dice.name,
    Descriptor: Dice.descriptor,
    IpmId: lambda dice: IpmId(dice.text(), dice.value(ORName | None)),
}
