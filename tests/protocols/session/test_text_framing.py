"""Every input here is fed whole, and then octet by octet."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tlmau.conversion.pages import Page
from tlmau.protocols.session import commands as c
from tlmau.protocols.session.text_framing import TextReader, write_command


def read_in_pieces(data, size, largest):
    reader, commands = TextReader(largest), []
    for start in range(0, len(data), size):
        reader.feed(data[start : start + size])
        while command := reader.next_command():
            commands.append(command)
            if isinstance(command, c.Garbled) and command.fatal:
                return commands
    return commands


def read(data, largest=1000):
    commands = read_in_pieces(data, len(data), largest)
    assert read_in_pieces(data, 1, largest) == commands
    return commands


def text(content, **more):
    return Page(content, reference=1, as_lines=True, **more)


WIRE = {
    b"CSS 222-5551=ACME PASSWORD=s3cret\r\n": c.Css("222-5551=ACME", "s3cret"),
    b'CSS "a b" PASSWORD="c d_x0022__x00E8_" CHARSET=T.61 CODING=BER TIMEZONE=UTC\r\n': c.Css(
        "a b", 'c d"è', "T.61", "BER", "UTC"
    ),
    b"RSSP 222-100=TLMAU 26-12-21-11:30/01\r\n": c.Rssp("222-100=TLMAU", "26-12-21-11:30/01"),
    b'RSSN a "wrong id\r\n': c.Rssn('a "wrong id'),
    b"CDS 1 CONTROL\r\na\r\n.\r\n": c.Cds(text(b"a"), control=True),
    b"CDS 1 MORE\r\n.\r\n": c.Cds(text(b"", more=True)),
    b'CDS 2 TYPE=image/png NAME="my file.png" SIZE=5\r\n\r\n.\r\n': c.Cds(
        Page(b"\r\n.\r\n", 2, media_type="image/png", name="my file.png")
    ),
    b"CDS 3 SIZE=0\r\n": c.Cds(Page(b"", 3)),
    b"CDC 2 4 SESSION=26-12-21-11:30/01 SIZE=1 MORE\r\nx": c.Cdc(
        Page(b"x", 2, checkpoint=5, more=True), "26-12-21-11:30/01"
    ),
    b"RDPBP 2 4\r\n": c.Rdpbp(2, 4),
    b"RDEP 2\r\n": c.Rdep(2),
    b"CDD 2\r\n": c.Cdd(2),
    b"RDDP 2\r\n": c.Rddp(2),
    b"CSCC\r\n": c.Cscc(),
    b"CSCC OWN\r\n": c.Cscc(own=True),
    b"RSCCP\r\n": c.Rsccp(),
    b"RDGR a_x000D__x000A_CSE\r\n": c.Rdgr("a\r\nCSE"),
    b"CSA idle for 5m\r\n": c.Csa("idle for 5m"),
    b"CSE\r\n": c.Cse(),
    b"RSEP\r\n": c.Rsep(),
}


def test_every_command_is_read_and_written_as_the_protocol_spells_it():
    assert read(b"".join(WIRE)) == list(WIRE.values())
    assert list(map(write_command, WIRE.values())) == list(WIRE)


def test_case_bare_line_feeds_empty_lines_and_a_bom_make_no_difference():
    data = (
        b"\xef\xbb\xbfcss Acme password=Pw charset=t.61\n\r\n \n  cds\t1  control \na\n.\n\nCse\n"
    )
    assert read(data) == [c.Css("Acme", "Pw", "T.61"), c.Cds(text(b"a"), True), c.Cse()]


@pytest.mark.parametrize(
    ("lines", "content"),
    [
        (b"", b""),
        (b"\r\n", b""),
        (b"\r\n\r\n", b"\r\n"),
        (b"a\r\nb\r\n", b"a\r\nb"),
        (b"..\r\n...a\r\n", b".\r\n..a"),
        (b".a\n. \na.\n", b".a\n. \na."),
        (b"CSE\r\na\r.\rb\r\n", b"CSE\r\na\r.\rb"),
    ],
)
def test_text_ends_at_a_single_dot_and_lacks_its_last_line_break(lines, content):
    assert read(b"CDS 1\r\n" + lines + b".\r\nCSE\r\n") == [c.Cds(text(content)), c.Cse()]


@given(st.lists(st.sampled_from([b".", b"\n", b"\r", b"a", b"CSE\n", b"\n.\n"])).map(b"".join))
def test_any_content_survives_both_ways_of_framing_it(content):
    counted, lines = c.Cds(Page(content, 1)), c.Cds(text(content))
    data = write_command(counted) + write_command(lines) + b"CSE\r\n"
    assert read(data) == [counted, c.Cds(text(content.replace(b"\n", b"\r\n"))), c.Cse()]


def test_a_command_line_has_at_most_4096_octets():
    line = b"CSE".ljust(4096)
    assert read(line + b"\r\n") == read(line + b"\n") == [c.Cse()]
    refusal = c.Garbled("line 2: a command line has at most 4096 octets (limits.line)", fatal=True)
    for ending in (b" \r\n", b" \n", b" ", b"\r\r\n"):
        assert read(b"\n" + line + ending) == [refusal]


def test_a_line_of_content_has_no_such_limit():
    assert read(b"CDS 1\n" + b"x" * 5000 + b"\n.\n", largest=5000) == [c.Cds(text(b"x" * 5000))]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (b"HELO there", "unknown command HELO; send CSS"),
        (b"my-secret-password!", "unknown command; send CSS"),
        (b"\xff\xfe\x00", "unknown command; send CSS"),
        (b"CSS", "write CSS <terminal id> [PASSWORD=<secret>]"),
        (b"CSS a secret", "write CSS"),
        (b"CSS a PASSWORD=secret PASSWORD=secret", "write CSS"),
        (b'CSS a PASSWORD="secret', "a double quote is not closed"),
        (b"RDEP one", "a reference or checkpoint must be a number"),
        (b"CSE now", "write CSE"),
    ],
)
def test_a_wrong_line_is_named_without_its_values_and_the_next_is_read(line, reason):
    *_, garbled, last = read(b"CDS 1\na\n.\nCDS 2 SIZE=2\nb\n" + line + b"\nCSE\n")
    assert garbled == c.Garbled(garbled.reason)
    assert garbled.reason.startswith(f"line 6: {reason}")
    assert "secret" not in garbled.reason.lower().replace("<secret>", "")
    assert last == c.Cse()


@pytest.mark.parametrize(
    "command",
    [b"CDS", b"CDS x", b"CDC 1", b"CDS 1 TYPE=png", b'CDS 1 NAME="a', b"CDS 1 NAME=" + b"n" * 256],
    ids=lambda command: command[:16],
)
def test_the_content_of_a_refused_document_never_runs_as_commands(command):
    for rest in (b"\nCSCC\n.\n", b" SIZE=5\nCSCC\n"):
        garbled, last = read(command + rest + b"CSE\n")
        assert (garbled.document, garbled.fatal, last) == (True, False, c.Cse())


@pytest.mark.parametrize("size", [b"SIZE=-1", b"SIZE=", b"SIZE 5", b"SIZE=1k", b"SIZE=1 SIZE=2"])
def test_a_size_that_cannot_be_read_ends_the_stream(size):
    refusal = c.Garbled("line 1: SIZE must be one number of octets", fatal=True)
    assert read(b"CDS 1 " + size + b"\nCSE\n") == [refusal]


def test_content_above_the_limit_is_refused_and_skipped():
    def both_ways(content):
        counted = b"CDS 1 CONTROL SIZE=%d\r\n%b" % (len(content), content)
        return read(counted + b"\r\nCDS 2\r\n%b\r\n.\r\nCSE\r\n" % content, largest=10)

    assert [command.page.content for command in both_ways(b"0123456789")[:2]] == [b"0123456789"] * 2
    reason = "the document is above the limit of 10 octets (limits.message_size)"
    assert both_ways(b"0123456789a") == [
        c.Garbled(f"line 1: {reason}", document=True, control=True),
        c.Garbled(f"line 3: {reason}", document=True),
        c.Cse(),
    ]
