"""Hypothesis strategies for any TAPDU, derived from its declaration."""

import string
from datetime import UTC, datetime, timedelta
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import get_args, get_origin

import attrs
from hypothesis import strategies as st

from tlmau.model.message import Recipient
from tlmau.model.names import Descriptor, IpmId, ORName
from tlmau.tapdu import names, tapdus

AWKWARD = [" //", "//", ";", ",", ">", "<", "/", "=", "\r\n", "\n.\n", "_x0041_", "  ", ":", "/SN="]
CHARACTERS = string.ascii_letters + string.digits + " +-.@()$#_àÈüß€{\\\t\x08\u2028😀"


def texts(longest=40):
    pieces = st.one_of(st.sampled_from(AWKWARD), st.text(CHARACTERS, min_size=1, max_size=4))
    return st.lists(pieces, min_size=1, max_size=4).map(lambda parts: "".join(parts)[:longest])


def _attribute(keyword):
    if keyword in ("X121", "UAID"):
        return st.tuples(st.just(keyword), st.text(string.digits, min_size=1, max_size=15))
    return st.tuples(st.just(keyword), texts(names.ATTRIBUTES[keyword][0]))


ATTRIBUTES = st.lists(
    st.sampled_from(list(names.ATTRIBUTES)).flatmap(_attribute),
    max_size=3,
    unique_by=lambda pair: pair[0],
).map(tuple)
DEFINED = st.lists(st.tuples(texts(8), texts()), max_size=2).map(tuple)
NAMES = st.builds(ORName, ATTRIBUTES, DEFINED).filter(lambda name: name != ORName())
DESCRIPTORS = st.builds(
    Descriptor, st.none() | NAMES, st.none() | texts(), st.none() | texts()
).filter(lambda descriptor: descriptor != Descriptor())
TIMES = st.integers(0, 10**7).map(
    lambda minutes: datetime(2020, 1, 1, tzinfo=UTC) + timedelta(minutes=minutes)
)
# A DELIVER carries only the notification options of each recipient.
HEADING_RECIPIENTS = st.lists(
    st.builds(
        Recipient,
        DESCRIPTORS,
        **dict.fromkeys(
            ("rn_request", "nrn_request", "return_request", "reply_request"), st.booleans()
        ),
    ),
    max_size=2,
).map(tuple)
OPTIONS = st.dictionaries(
    st.sampled_from(["sender", "cost_centre", "tel", "sn", "a.b", "a_x0041_", "k" * 64]),
    st.just("") | texts(),
    max_size=3,
).map(lambda options: tuple(options.items()))
KNOWN = {
    str: texts(),
    int: st.integers(0, 10**8),
    bool: st.booleans(),
    NoneType: st.none(),
    datetime: TIMES,
    ORName: NAMES,
    Descriptor: DESCRIPTORS,
    IpmId: st.builds(IpmId, texts(), st.none() | NAMES),
}


@cache
def values_of(kind, **fixed):
    if kind in KNOWN:
        return KNOWN[kind]
    if isinstance(kind, UnionType):
        return st.one_of(*map(values_of, get_args(kind)))
    if get_origin(kind) is tuple:
        return st.lists(values_of(get_args(kind)[0]), max_size=2).map(tuple)
    if issubclass(kind, Enum):
        return st.sampled_from(kind)
    if kind in (tapdus.Send, tapdus.Probe):
        fixed |= {"options": OPTIONS}
    if kind is tapdus.Deliver:
        fixed |= dict.fromkeys(("to", "cc", "bcc"), HEADING_RECIPIENTS)
    if kind is tapdus.OutputMessage and not fixed:
        return st.one_of(
            values_of(
                kind,
                message_type=st.just(message_type),
                content=values_of(content, quantity_of_docs=st.none()),
            )
            for message_type, content in tapdus.OUTPUT_BY_MESSAGE_TYPE.items()
        )
    free = [field for field in attrs.fields(kind) if field.name not in fixed]
    return st.builds(kind, **{field.name: values_of(field.type) for field in free}, **fixed)
