"""The binary framing under the session machine, without sockets."""

import random
from datetime import UTC

import pytest

from tests.protocols.session.bench import START, Bench, pages
from tests.support.t62_wire import connect_request, packet, parse, segments, spdu
from tlmau.conversion.pages import Page
from tlmau.model.registration import Recovery
from tlmau.protocols.session import events
from tlmau.protocols.session.machine import Session, Terms
from tlmau.protocols.session.t62.framing import T62Framing
from tlmau.protocols.session.t62.sender import PAGE_SIZE

CSS = {1: {10: "ACME".ljust(24), 11: "26-12-21-11:30", 12: "1"}, 193: "right"}
QUERY, SEND = b"3.7: DS-QUERY:", b"3.1: SEND:\r\n62: 1\r\n22: <TID=b>\r\n"


class T62Bench(Bench):
    def __init__(self, message_size=1000, **options):
        super().__init__(**options)
        self.framing = T62Framing("UNIT", message_size)
        self.session = Session(Terms("UNIT", UTC, message_size, 60, 300), self.framing, START)

    def opened(self, more=()):
        self.say(connect_request(b""))
        assert self.names(spdu("CSS", CSS | dict(more))) == ["RSSP"]
        return self

    def send(self, *tsdus):
        return [parse(tpdu[3:]) for tpdu in self.say(b"".join(map(segments, tsdus)))]

    def names(self, *tsdus):
        return [answer.name for answer in self.send(*tsdus)]

    def answers(self):
        """Return the TPDUs that the unit writes."""
        while True:
            if event := self.session.next_event(self.now):
                self.events.append(event)
                if not isinstance(event, self.slow):
                    self.answer(event)
            elif output := self.session.take_output():
                for command in output:
                    self.framing.write(command)
            else:
                break
        octets, tpdus = self.framing.take_octets(), []
        while octets:
            length = int.from_bytes(octets[2:4])
            tpdus.append(octets[4:length])
            octets = octets[length:]
        return tpdus


def start(reference, control=False):
    return spdu("CDS", {41: reference} | ({48: b"\x02"} if control else {}))


def page(text, checkpoint, boundary="CDPB"):
    return spdu("CDUI", text=text), spdu(boundary, {42: checkpoint})


def document(reference, text, control=False):
    return start(reference, control), *page(text, 1, "CDE")


def go_on(old, checkpoint, new):
    return spdu("CDC", {33: {41: old, 42: checkpoint}, 41: new})


@pytest.mark.parametrize("piece", [1, 10**6])
def test_isodes_octets_continue_a_document_under_a_new_reference(piece):
    bench = T62Bench(piece=piece).opened()
    wire = bytes.fromhex
    answers = bench.send(
        *document(7, SEND),
        wire("01 00 2D 05 29 03 30 30 31"),
        spdu("CDUI", text=b"citt\xc1"),  # The accent's letter is on the next page.
        wire("01 00 31 03 2A 01 31"),
        spdu("CDUI", text=b"lost"),
        wire("01 00 19 03 32 01 05"),
        wire("01 00 1D 0F 21 08 29 03 30 30 31 2A 01 31 29 03 30 30 32"),
        spdu("CDUI", text=b"a\r\n"),
        spdu("CDUI", text=b"\xa4\xa6"),
        wire("01 00 29 03 2A 01 32"),
        wire("09 03 11 01 01"),
    )
    assert [(one.name, one.parameters) for one in answers] == [
        ("RDEP", {42: b"1"}),
        ("RDPBP", {42: b"1", 46: b"\x00"}),
        ("RDRP", {}),
        ("RDEP", {42: b"2"}),
        ("RSEP", {}),
    ]
    assert bench.bodies == [["città\n$#"]]


def test_cc_and_rssp_settle_what_was_proposed():
    bench = T62Bench()
    (confirm,) = bench.say(connect_request(b"\xc2\x01B\xc1\x01A\xc0\x01\x0d\xf0\x00"))
    assert confirm == b"\x0f\xd0\x12\x34\x00\x01\x00\xc0\x01\x0b\xc1\x01A\xc2\x01B"
    more = {2: {14: b"\x05"}, 5: {22: b"\x03"}, 20: b"\x07\xff", 200: b"?" * 300}
    (rssp,) = bench.send(spdu("CSS", CSS | more))
    assert rssp.parameters == {
        1: {9: b"UNIT".ljust(24), 11: b"26-12-21-11:30", 12: b"1"},
        2: {14: b"\x05"},
        5: {19: b"\x00", 22: b"\x01"},
        8: b"\x01",
        20: b"\x03\x49",
    }
    asked = [{}, {45: b"\x00\x01"}, {45: b"\x00\x09"}, {65: {73: b"x"}}]
    assert [one.parameters for one in bench.send(*(spdu("CDCL", each) for each in asked))] == [
        {44: b"\x01"},
        {44: b"\x01", 45: b"\x00\x01"},
        {45: b"\x00\x01"},
        {},
    ]


@pytest.mark.parametrize("text", [b"x", b"x" * 30_000], ids=["quick", "read on a thread"])
@pytest.mark.parametrize("failed", [False, True])
def test_the_last_rdep_of_a_send_waits_for_the_store(text, failed):
    bench = T62Bench(10**5).opened()
    bench.slow = (events.Submit, events.SlowWork)
    assert bench.names(*document(1, SEND, True), *document(2, text)) == ["RDEP"]
    for event in bench.seen(events.SlowWork):
        bench.answer(event)
        assert bench.answers() == []
    bench.session.fill(bench.seen(events.Submit)[0].slot, pages("answer"), failed)
    (answer,) = (parse(tpdu[3:]) for tpdu in bench.answers())
    assert (answer.name, answer.parameters.get(50)) == (("RDEP", None), ("RDPBN", b"\x05"))[failed]


def test_the_unit_keeps_to_the_window_and_gives_the_turn_back_after_the_last_rdep():
    bench = T62Bench().opened({2: {14: b"\x02"}})
    content = b"x" * (PAGE_SIZE - 1) + b"\xc1a" + b"y" * (4 * PAGE_SIZE - 2)
    bench.session.send([Page(content)], "token")
    assert bench.answers() == []

    first = bench.send(spdu("CSCC"))
    assert [one.name for one in first] == ["RSCCP", "CDS", *["CDUI", "CDPB"] * 2]
    second = bench.send(spdu("RDPBP", {42: 2}))  # It covers the first too.
    third = bench.send(spdu("RDPBP", {42: 3}))
    assert [one.name for one in second + third] == [*["CDUI", "CDPB"] * 2, "CDUI", "CDE"]
    assert b"".join(one.text for one in first + second + third) == content
    assert first[4].text.startswith(b"\xc1a")
    assert bench.seen(events.Held) == []
    assert bench.names(spdu("RDEP", {42: 5})) == ["CSCC"]
    assert [held.token for held in bench.seen(events.Held)] == ["token"]


def test_a_tapdu_that_the_terminal_refuses_is_discarded_whole_and_not_confirmed():
    bench = T62Bench().opened()
    bench.session.send(pages("control", "body"), "refused")
    bench.session.send(pages("next"), "taken")
    bench.send(spdu("CSCC"))
    assert bench.names(spdu("RDPBN", {50: b"\x01"})) == ["CDD"]
    assert [one.text for one in bench.send(spdu("RDDP"))] == [b"", b"next", b""]
    assert bench.names(spdu("RDEP", {42: 1})) == ["CSCC"]
    assert [held.token for held in bench.seen(events.Held)] == ["taken"]


def test_a_wrong_checkpoint_is_a_sequence_error_and_the_document_can_go_on():
    bench = T62Bench().opened()
    bench.send(*document(1, SEND, True), start(2), *page(b"a", 1))
    (refusal,) = bench.send(*page(b"?", 3), *page(b"?", 4, "CDE"))
    assert (refusal.name, refusal.parameters[50]) == ("RDPBN", b"\x03")
    assert bench.names(spdu("CDR"), go_on(2, 1, 3), *page(b"?", 2)) == ["RDRP", "RDPBP"]
    assert bench.names(spdu("CDR"), go_on(3, 1, 4), *page(b"b", 2, "CDE")) == ["RDRP", "RDEP"]
    assert bench.bodies == [["ab"]]


@pytest.mark.parametrize("first_pages", [(), page(b"?", 1)], ids=["before", "after"])
@pytest.mark.parametrize("again", [lambda old: go_on(old, 0, 9), lambda _: start(9)])
def test_an_interrupted_body_can_be_sent_from_its_start(first_pages, again):
    bench = T62Bench().opened()
    bench.send(start(1, True), *first_pages, spdu("CDR"), go_on(1, 0, 2), *page(SEND, 1, "CDE"))
    bench.send(start(3), *first_pages, spdu("CDR"), again(3), *page(b"whole", 1, "CDE"))
    assert bench.bodies == [["whole"]]


NEVER_RUN = {
    "discarded": ([*document(1, SEND, True), start(2), spdu("CDD")], "RDEP RDDP RDPBN"),
    "too large": (document(1, SEND + b" " * 300_000, True), "RDPBN RDEP"),
    "no reference": ([spdu("CDS", {48: b"\x02"}), *page(SEND, 1, "CDE")], "RDGR RDEP"),
    "wrong checkpoint": ([start(1, True), *page(SEND, 2, "CDE")], "RDPBN RDEP"),
    "wrong type": ([spdu("CDS", {41: 1, 48: b"\x02", 244: "a\r\nb"})], "RDGR RDEP"),
    "inside another": ([start(1), *document(2, SEND, True)], "RDGR RDEP"),
}


@pytest.mark.parametrize(("before", "answers"), NEVER_RUN.values(), ids=NEVER_RUN)
def test_the_body_of_a_lost_send_never_runs_as_a_command(before, answers):
    bench = T62Bench().opened()
    assert bench.names(*before, *document(8, QUERY)) == answers.split()
    assert bench.seen(events.Request | events.Submit) == []
    assert bench.names(*document(9, b"\x0c\r" + QUERY, True)) == ["RDEP"]
    assert len(bench.seen(events.Request)) == 1


def test_a_stray_command_or_an_operator_document_is_refused_and_the_session_goes_on():
    bench = T62Bench().opened()
    stray, unknown = bench.send(spdu("CDE", {42: 1}), b"\x01\x00", b"\x01\x00\x63\x00")
    assert (stray.name, stray.parameters[49], unknown.name) == ("RDGR", b")\x03*\x011", "RDGR")
    assert bench.names(spdu("CDS", {41: 1, 48: b"\x01"}), *page(QUERY, 1, "CDE")) == ["RDPBN"]
    assert bench.names(*document(2, QUERY), spdu("CSA")) == ["RDEP", "RSAP"]
    assert len(bench.seen(events.Request)) == 1
    assert bench.session.closed


WRONG_TSDUS = {
    "unknown": "63 00",
    "no length": "09",
    "too long": "09 FF FF FF 11",
    "trailing octets": "09 00 00",
    "parameter too long": "09 03 11 05 01",
    "member too long": "01 00 1D 04 21 02 29 09",
    "document command alone": "2D 03 29 01 31",
    "response to nothing": "02 00 2A 03 2A 01 31",
    "second CSS": "0D 00",
    "RSCCP unasked": "16 00",
    "endless": "09 00" + "00" * 200_000,
}


@pytest.mark.parametrize("octets", WRONG_TSDUS.values(), ids=WRONG_TSDUS)
def test_a_wrong_spdu_gets_csa_for_a_protocol_error(octets):
    bench = T62Bench().opened()
    (abort,) = bench.send(bytes.fromhex(octets), spdu("CSE"))
    assert (abort.name, abort.parameters[17]) == ("CSA", b"\x05")
    assert bench.framing.failure == abort.parameters[248].decode()


def test_documents_need_a_session_and_the_turn():
    early, waiting = T62Bench(), T62Bench().opened()
    early.say(connect_request())
    waiting.session.send(pages("x"))
    waiting.send(spdu("CSCC"))
    assert early.names(start(1)) == waiting.names(start(1)) == ["CSA"]


@pytest.mark.parametrize("more", [{193: "wrong"}, {20: b"\x00\x02"}, {1: {12: "12345"}}])
def test_a_refused_css_gets_rssn_and_ends_the_connection(more):
    bench = T62Bench()
    bench.say(connect_request())
    (refusal,) = bench.send(spdu("CSS", CSS | more), spdu("CSS", CSS))
    assert (refusal.name, refusal.parameters[17], refusal.parameters[50]) == ("RSSN", b"\1", b"\0")


SMALL = connect_request(b"\xc0\x01\x07")
WRONG_PACKETS = {
    "too short": (b"\x03\x00\x00\x03", 0x70),
    "too long for a CR": (b"\x03\x00\xff\xff", 0x70),
    "above the agreed size": (SMALL + b"\x03\x00\x00\x85", 0x70),
    "wrong version": (SMALL + b"\x04", 0x70),
    "header too long": (packet(b"\x20\xe0\x00"), 0x70),
    "DT first": (segments(b"\x0d\x00"), 0x70),
    "second CR": (SMALL * 2, 0x70),
    "parameter too long": (connect_request(b"\xc1\x09A"), 0x70),
    "size too small": (connect_request(b"\xc0\x01\x01"), 0x70),
    "class 4": (connect_request(b"", 4), 0x80),
}


@pytest.mark.parametrize(("octets", "code"), WRONG_PACKETS.values(), ids=WRONG_PACKETS)
def test_a_wrong_packet_gets_er_or_dr_without_waiting_for_its_rest(octets, code):
    bench = T62Bench()
    refusal = bench.say(octets)[-1]
    assert (refusal[0], refusal[1]) == (len(refusal) - 1, code)
    assert bench.framing.failure


@pytest.mark.parametrize("piece", [1, 2, 100])
def test_er_quotes_a_packet_up_to_its_wrong_octet_however_it_is_cut(piece):
    assert T62Bench(piece=piece).say(b"HELO") == [b"\x07\x70\x00\x00\x00\xc1\x01H"]


def test_a_tsdu_without_end_is_refused_at_the_limit_and_then_skipped():
    bench = T62Bench().opened()
    bench.send(start(1))
    more = packet(b"\x02\xf0\x00" + spdu("CDUI", text=b"x" * 60_000))
    assert [parse(tpdu[3:]).name for tpdu in bench.say(more * 3)] == ["RDPBN"]
    assert bench.say(more * 50) == []
    assert bench.names(b"its end", spdu("CDD")) == ["RDDP"]


def test_input_is_held_back_while_a_page_waits_for_the_store():
    bench = T62Bench(10**6, recovery=Recovery.RESUME).opened()
    bench.slow = events.KeepPage
    many = [tsdu for number in range(1, 9) for tsdu in page(b"x" * 50_000, number)]
    assert bench.names(*document(1, SEND, True), start(2), *many) == ["RDEP"]
    assert not bench.framing.wants_input


def test_damaged_sessions_get_only_well_formed_answers():
    chance = random.Random(62)
    sound = [*document(1, SEND, True), start(2), *page(b"a", 1), spdu("CDR"), go_on(2, 1, 3)]
    sound += [*page(b"b", 2, "CDE"), spdu("CDCL"), spdu("CDD"), spdu("CSCC")]
    sound += [spdu("RDEP", {42: 1}), spdu("RSCCP"), spdu("CSE")]
    seen = set()
    for _ in range(400):
        tsdus = [bytearray(tsdu) for tsdu in sound if chance.random() > 0.05]
        victim = chance.choice(tsdus)
        victim[chance.randrange(len(victim))] = chance.choice(b"\x00\x01\x02\x30\x32\x2a\xff")
        bench = T62Bench(recovery=chance.choice(list(Recovery))).opened()
        seen.update(bench.names(*map(bytes, tsdus)))
    assert {"CSA", "RDGR", "RDPBN", "RSEP"} <= seen


def test_a_refused_document_never_gets_the_reason_on_which_isode_aborts():
    answers = T62Bench().opened().send(spdu("CDS", {41: 1, 48: b"\x01"}), *page(QUERY, 1, "CDE"))
    assert [answer.parameters[50] for answer in answers] == [b"\x05"]
