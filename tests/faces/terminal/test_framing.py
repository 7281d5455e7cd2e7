"""The text framing, the charsets and BER, between a bare socket and a real unit."""

import re
import socket
from importlib.resources import files

import asn1tools

from tests.support.rig import ACME, BETA
from tests.support.terminal import PASSWORD

TO_BETA = f"<TID={BETA}>"
BER = "TYPE=application/x-tapdu-ber"
PICTURE = bytes(range(256)) + b"\r\n.\r\nCSE\r\n"


def read_ber(terminal, peer):
    while (line := terminal.line()).startswith("RDEP"):
        pass
    assert re.fullmatch(rf"CDS \d+ CONTROL {BER} SIZE=\d+", line)
    return peer.decode("TAPDU", terminal._content(line).content)


def test_documents_reach_another_terminal_unchanged_in_the_same_framing(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)
    text = ".\n..a\nCSE\n" + "è" * 20_000 + "\n"
    picture = (PICTURE, 'TYPE=image/png NAME="my _x0022_è.png"')
    subject = "a_x000D__x000A_._x000D__x000A_24: BCC: x _x002F_/ y"
    acme.send(TO_BETA, text, picture, "", elements=f"26: SUBJECT: {subject}")

    deliver = beta.take()

    assert (deliver["QUANTITY-OF-DOCS"], deliver["SUBJECT"], deliver["BCC"]) == ("3", subject, None)
    assert [(part.reference, part.options, part.content) for part in deliver.body] == [
        (2, "", text.replace("\n", "\r\n").encode()),
        (3, f'TYPE=image/png NAME="my _x0022__x00E8_.png" SIZE={len(PICTURE)}', PICTURE),
        (4, "", b""),
    ]


def test_a_session_goes_on_after_each_refusal_that_leaves_the_stream_whole(rig):
    rig.configure(limits={"message_size": "2kB"}).subscribe(BETA)
    acme = rig.terminal()

    assert acme.say("HELO").startswith("RDGR line 2: unknown command HELO")
    exception = acme.try_send(f"{TO_BETA},\n<SN=Rossi", "3.19: STATUS-QUERY:")
    assert exception["ERRORS"] == (
        'Name-Malformed <<line 4: TO: "<SN=Rossi" has a < without its >>>'
    )
    assert exception["CORRELATION-INFORMATION"].split("/")[3] == "001"
    acme.request(f"SEND:\n62: 1\n22: {TO_BETA}", b"CSE\n" * 100_000)
    refusal, exception = acme.rest()
    assert refusal.endswith("the document is above the limit of 2000 octets (limits.message_size)")
    assert exception.name == "EXCEPTION"
    acme.send(TO_BETA, "still here")
    assert rig.rows("SELECT count(*) FROM deliveries") == [(1,)]

    acme.write(b"CDD 9".ljust(4096) + b"\r")
    assert acme.say(b"\n") == "RDDP 9"
    assert acme.say("CDD 9".ljust(4097) + "\nCSE" * 50_000).endswith(
        "has at most 4096 octets (limits.line)"
    )
    assert acme.line() is None


def test_a_t61_terminal_and_a_utf_8_one_read_each_other(rig):
    acme, beta = rig.terminal(ACME, "CHARSET=T.61"), rig.terminal(BETA)
    control = f"SEND:\r\n62: 1\r\n22: {TO_BETA}\r\n26: ".encode()

    assert acme.ask(control + b"citt\xc1a", b"\xa4\xa6\xc8u" * 6000).name == "SEND-ACK"
    deliver = beta.take()
    assert (deliver["SUBJECT"], deliver.texts) == ("città", ["$#ü" * 6000])
    refused = acme.ask(control + b"citt\xc1", b"a")
    assert refused["ERRORS"] == "Parameter-Invalid <<line 4: the octet C1 is not T.61>>"

    beta.send(f"<TID={ACME}>", "è 5€", elements="26: è 5€")
    beta.send(f"<TID={ACME}>", "è 5€", elements="16: NO")
    converted, untouched = acme.output()
    assert b"26: SUBJECT: \xc1e 5_x20AC_" in converted.control.content
    assert converted.body[0].content == b"\xc1e 5EUR"
    assert untouched.body[0].options == "TYPE=text/plain;charset=utf-8 SIZE=7"
    assert untouched.texts == ["è 5€"]


def test_a_request_in_ber_is_answered_in_ber_and_css_chooses_the_coding_of_output(rig):
    peer = asn1tools.compile_string(files("tlmau_asn1").joinpath("tapdu.asn").read_text(), "ber")
    acme, beta = rig.terminal(), rig.terminal(BETA, "CODING=BER")
    name = {"attributes": [{"keyword": "TID", "value": BETA}]}
    send = {
        "identification": {"quantityOfDocs": 1},
        "mts-parameters": {"to": [{"descriptor": {"name": name}}]},
        "ipms-parameters": {"subject": "città"},
    }

    acme.document(peer.encode("TAPDU", ("send", send)), f"CONTROL {BER}")
    acme.document("Ciao")
    kind, ack = read_ber(acme, peer)
    assert (kind, ack["identification"]["correlationInfo"].split("/")[1]) == ("sendAck", ACME)

    assert beta.ask("STATUS-QUERY:").name == "STATUS-REPORT"
    assert beta.say("CSCC") == "RSCCP"
    kind, deliver = read_ber(beta, peer)
    assert (kind, deliver["ipms-parameters"]["subject"]) == ("deliver", "città")
    assert [beta.line() for _ in range(4)] == ["CDS 3", "Ciao", ".", "CSCC"]

    for octets, why in (
        (bytes.fromhex("16 84 7F FF FF FF 41"), "a length of 2147483647 exceeds"),
        (bytes.fromhex("30 80") * 600, "nested more than 32 deep"),
        (bytes(256_000), "an end-of-contents marker"),
        (bytes(256_001), "the control document is above 256000 octets (limits.ber_tapdu_size)"),
    ):
        acme.document(octets, f"CONTROL {BER}")
        kind, exception = read_ber(acme, peer)
        assert kind == "exception"
        assert why in exception["identification"]["errors"]["detail"]
    assert acme.ask("STATUS-QUERY:").name == "STATUS-REPORT"


def test_a_script_that_closes_its_side_gets_every_answer_in_order(rig):
    rig.subscribe(ACME)
    rig.subscribe(BETA)
    script = rig.socket()
    script.write(f"CSS {ACME} PASSWORD={PASSWORD}")
    for number in range(300):
        script.request(f"SEND:\n62: 1\n22: {TO_BETA if number % 7 else '<>'}", str(number))
    script.request("STATUS-QUERY:")
    script.request(f"SEND:\n22: {TO_BETA}", "never ended")
    script.socket.shutdown(socket.SHUT_WR)

    _, *answers, report = script.until(None)

    assert [a.name for a in answers] == ["SEND-ACK" if n % 7 else "EXCEPTION" for n in range(300)]
    references = [int(a["CORRELATION-INFORMATION"].split("/")[3]) for a in answers]
    assert references == list(range(1, 600, 2))
    accepted = [a["SUBMISSION-ID"] for a in answers if a.name == "SEND-ACK"]
    assert report.all("REPORTED-MESSAGE-ID") == accepted
    delivered = [deliver.texts for deliver in rig.terminal(BETA).output()]
    assert delivered == [[str(number)] for number in range(300) if number % 7]


def test_output_goes_to_one_session_and_comes_again_until_it_is_confirmed(rig):
    acme, first, second = rig.terminal(), rig.terminal(BETA), rig.terminal(BETA)
    acme.send(TO_BETA, "waiting")
    assert first.rest() == []
    (deliver,) = first.output()
    assert second.output() == []

    first.write(f"RDEP {deliver.control.reference}")  # Not its last document.
    assert first.end() == []
    again = second.tapdu()
    assert (again.texts, rig.states()) == (["waiting"], ["awaiting_terminal"])
    second.confirm(again)

    acme.send(TO_BETA, "pushed")
    pushed = second.tapdu()
    second.confirm(pushed)
    assert (pushed.texts, second.end()) == (["pushed"], [])
    assert rig.states() == ["delivered", "delivered"]


def test_cscc_own_brings_only_the_notices_of_this_sessions_submissions(rig):
    earlier, later = rig.terminal(), rig.terminal()
    other = earlier.send("<TID=222-9=NOBODY>", "a")
    earlier.send(f"<TID={ACME}>", "a message")
    own = later.send("<TID=222-9=NOBODY>", "b")

    later.write("CSCC OWN")
    assert later.until("RSCCP") == []
    (notice,) = later.until("CSCC")

    assert notice["SUBMISSION-ID"] == own["SUBMISSION-ID"]
    assert {tapdu["SUBMISSION-ID"] for tapdu in earlier.output()} == {other["SUBMISSION-ID"], None}
