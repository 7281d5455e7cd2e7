"""What is spooled, or handled in pieces, has the octets that it would have had whole."""

import random
from datetime import UTC, datetime

import pytest
from attrs import evolve

from tlmau.conversion.pages import Page
from tlmau.model.content.charsets import Charset
from tlmau.model.mailbox import MessageType, StoreEntry
from tlmau.model.message import Document
from tlmau.model.names import terminal_name
from tlmau.model.reports import Status
from tlmau.model.statuses import MessageStatus, RecipientStatus
from tlmau.protocols.session import commands as c
from tlmau.protocols.session.text_framing import TextFraming, write_command
from tlmau.protocols.tapdu import tapdus
from tlmau.protocols.tapdu.documents import Coding, read_body
from tlmau.protocols.tapdu.errors import TapduError
from tlmau.spill import PIECE, Spool, Spooled


def awkward(seed):
    return "".join(random.Random(seed).choices([".", "..", "\n", "\r", "\r\n", "è", "😀"], k=PIECE))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("as_lines", [True, False])
def test_a_long_document_is_framed_and_read_in_pieces(seed, as_lines):
    page = Page(3 * awkward(seed).encode(), 1, as_lines=as_lines)
    wire = write_command(c.Cds(page)) + b"CSE\r\n"
    spooled, framing = Spooled(Spool()), TextFraming(10**7, spool=Spool())
    spooled.append(page.content)

    framing.write(c.Cds(page.holding(spooled)))
    framing.write(c.Cse())
    assert framing.take_octets(congested=True) == b""
    assert b"".join(iter(framing.take_octets, b"")) == wire

    commands = []
    for at in range(0, len(wire), 1000 + seed):
        framing.feed(wire[at : at + 1000 + seed])
        commands += iter(framing.next_command, None)
    document, end = commands
    assert (document.page.content, end) == (b"", c.Cse())
    crlf = page.content.replace(b"\n", b"\r\n")
    assert document.page.loaded().content == (crlf if as_lines else page.content)


@pytest.mark.parametrize("seed", range(20))
def test_a_long_text_is_read_as_a_short_one_is(seed):
    text = 3 * awkward(seed)
    marked = "\ufeff" * (seed % 2) + text
    assert read_body([Page(marked.encode())]) == (Document.of_text(text),)
    with pytest.raises(TapduError, match=f"document 7, line {text.count(chr(10)) + 1}: .* C3 is"):
        read_body([Page(text.encode() + b"\xc3", 7)])


NAME = terminal_name("222-1=CITTÀ€")
LISTINGS = [
    (
        tapdus.DsReport(),
        "entries",
        lambda n: StoreEntry(retrieval_id=str(n), message_type=MessageType.IPM, originator=NAME),
    ),
    (
        tapdus.StatusReport(time_of_report=datetime(2027, 1, 1, tzinfo=UTC)),
        "messages",
        lambda n: MessageStatus(
            reported_message_id=str(n),
            statuses=(RecipientStatus(reported_recipient=NAME, status=Status.IN_PROCESS),),
        ),
    ),
]


@pytest.mark.parametrize(("empty", "field", "item"), LISTINGS)
@pytest.mark.parametrize("counts", [[0], [1], [3, 0], [0, 2], [1, 20, 2]])
@pytest.mark.parametrize(("charset", "ber"), [("UTF-8", False), ("T.61", False), ("UTF-8", True)])
def test_a_listing_in_pieces_is_the_whole_one(empty, field, item, counts, charset, ber):
    coding = Coding(Charset(charset), UTC, ber)
    pages = [tuple(map(item, range(count))) for count in counts]
    pieces = [coding.listing_piece(empty, evolve(empty, **{field: one}), 0) for one in pages]
    items = b"".join(piece.items for piece in pieces)
    envelope = next((piece for piece in pieces if piece.items), pieces[0]).envelope
    (whole,) = coding.write(evolve(empty, **{field: sum(pages, ())}), (), 0)
    assert coding.listing_start(envelope, len(items)) + items == whole.content


def test_a_long_t61_text_is_read_as_a_short_one_is():
    def read(octets, after):
        try:
            return Charset.T61.decode(b"x" * after + octets)[after:]
        except UnicodeDecodeError as error:
            return error.start - after

    chance = random.Random(1)
    usual = [*range(0xC0, 0xD0), *b"\xcc\xcc\xccaeoAgG $#\r\n\xe1\xf1"]
    samples = [bytes([octet]) for octet in range(256)]
    samples += [bytes(chance.choices(usual, k=chance.randint(2, 5))) for _ in range(600)]
    assert [read(one, 4097) for one in samples] == [read(one, 0) for one in samples]
