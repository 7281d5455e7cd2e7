"""Each limit on size takes what is at it, and refuses one more by its name."""

import base64
import resource
import socket
import zipfile
from io import BytesIO
from pathlib import Path

import pytest

from tests.backends.uf.bench import incoming, zipped
from tests.backends.x400 import partner
from tests.backends.x400.partner import Ber
from tests.support.api import serving
from tests.support.bank import contact, push, request
from tests.support.rig import ACME, BETA, eventually
from tests.support.service import TO_BETA, refusal
from tests.support.t62_terminal import T62Terminal
from tests.support.terminal import RawTerminal
from tlmau.backends.uf.incoming import read_incoming
from tlmau.backends.uf.reading import read_file
from tlmau.backends.x400 import wire
from tlmau.config.loading import ConfigError, load_config
from tlmau.limits import LimitSettings
from tlmau.model.addressing.addresses import Domain

BER = "CONTROL TYPE=application/x-tapdu-ber"
SMALL = {
    "line": "5000B",
    "tapdu_size": "500B",
    "ber_tapdu_size": "50B",
    "message_size": "1000B",
    "document_size": "600B",
    "documents": 3,
    "recipients": 2,
    "nesting": 4,
    "http_body": "2000B",
    "api_body": "3000B",
}


def test_the_line_cant_be_shortened_nor_the_nesting_made_unreadable(rig):
    for keys, why in (({"line": "4095B"}, "at least"), ({"line": "4096B", "nesting": 101}, "most")):
        with pytest.raises(ConfigError, match=why):
            load_config(rig.configure(limits=keys).config_path)


def send_of_size(size, line_end):
    control = f"3.1: SEND:\n62: QUANTITY-OF-DOCS: 0\n22: TO: {TO_BETA}"
    return control + " " * (size - len(control.replace("\n", line_end)))


def test_a_terminal_meets_each_limit_over_both_framings(rig):
    rig.configure(limits=SMALL)
    for rig.terminal_class in (T62Terminal, RawTerminal):
        acme = rig.terminal()
        for key, within, beyond in (
            ("document_size", [b"x" * 600], [b"x" * 601]),
            ("message_size", [b"x" * 500] * 2, [b"x" * 500, b"x" * 501]),
            ("documents", ["x"] * 3, ["x"] * 4),
        ):
            acme.send(TO_BETA, *within)
            assert f"(limits.{key})" in refusal(acme.try_send(TO_BETA, *beyond))
        acme.send(f"{TO_BETA}, {TO_BETA}")
        assert "(limits.recipients)" in refusal(acme.try_send(", ".join([TO_BETA] * 3)))
        assert acme.ask(send_of_size(500, "\r\n")).name == "SEND-ACK"
        assert "(limits.tapdu_size)" in refusal(acme.ask(send_of_size(501, "\r\n")))

    for octets, key, named in (
        (b"\x30\x80" * 4 + bytes(8), "nesting", False),
        (b"\x30\x80" * 5 + bytes(10), "nesting", True),
        (bytes(50), "ber_tapdu_size", False),
        (bytes(51), "ber_tapdu_size", True),
    ):
        acme.document(octets, BER)
        assert acme.line().startswith("RDEP")
        assert (f"(limits.{key})".encode() in acme._content(acme.line()).content) is named
    assert acme.say("CDD 9".ljust(5000)) == "RDDP 9"
    assert acme.say("CDD 9".ljust(5001)).endswith("at most 5000 octets (limits.line)")


def documents(*sizes):
    contents = (base64.b64encode(bytes(size)).decode() for size in sizes)
    parts = [{"media_type": "application/pdf", "content": content} for content in contents]
    return {"to": [TO_BETA], "documents": parts}


def test_the_api_and_the_bank_meet_each_limit(rig):
    acme = serving(rig, limits=SMALL)
    short = b'{"to": ["sms:+393470000001"], "text": "x"}'
    for key, within, beyond in (
        ("document_size", documents(600), documents(601)),
        ("message_size", documents(500, 500), documents(500, 501)),
        ("documents", documents(1, 1, 1), documents(1, 1, 1, 1)),
        ("recipients", documents(1) | {"cc": [TO_BETA]}, documents(1) | {"cc": [TO_BETA] * 2}),
        ("api_body", short.ljust(3000), short.ljust(3001)),
    ):
        assert acme("POST", "/messages", within).status == 202
        refused = acme("POST", "/messages", beyond)
        assert refused.status == (400 if key == "recipients" else 413)
        assert f"(limits.{key})" in refused.body["detail"]

    assert push(rig, request(recapiti=contact() * 2).ljust(2000))[0] == 200
    too_large = (413, "a body may have 2000 octets (limits.http_body)\n")
    assert push(rig, request().ljust(2001)) == too_large
    status, text = push(rig, request(recapiti=contact() * 3))
    assert (status, "(limits.recipients)" in text) == (400, True)


def test_a_p1_file_has_one_budget_for_its_envelope_and_its_content():
    def why(**limits):
        file = wire.read_within(LimitSettings(**limits), octets, Domain("IT", "TLMAU"))
        return (failure := file.apdu.envelope.addressees[0].refusal) and failure.detail

    octets = bytes(partner.message(content=partner.ipm(*[partner.text_part("x")] * 20)))
    in_envelope, in_content = 40, 65
    assert why(p1_values=in_envelope + in_content, documents=20, nesting=8) is None
    assert "(limits.p1_values)" in why(p1_values=in_envelope + in_content - 1)
    assert "(limits.documents)" in why(documents=19)
    with pytest.raises(ValueError, match=r"\(limits.nesting\)"):
        why(nesting=7)


def test_an_archive_expands_up_to_its_limits():
    def read(**limits):
        return read_incoming(file, "id", "ascii", 10_000, LimitSettings(**limits)).body

    file = read_file(incoming(zipped(dict.fromkeys("ab", bytes(500))), "0010"), "ascii")
    assert len(read(archive_size=1000, documents=2)) == 2
    for key, value in (("archive_size", 999), ("documents", 1)):
        with pytest.raises(ValueError, match=rf"\(limits.{key}\)"):
            read(**{key: value})


def zip_bomb(megabytes):
    packed = BytesIO()
    with (
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a", "w") as member,
    ):
        for _ in range(megabytes):
            member.write(bytes(10**6))
    return packed.getvalue()


def cap_memory(rig, more):
    """Let the unit's heap and stacks grow by so many octets."""
    status = Path(f"/proc/{rig.process.pid}/status").read_text()
    most = int(status.partition("VmData:")[2].split()[0]) * 1024 + more
    resource.prlimit(rig.process.pid, resource.RLIMIT_DATA, (most, most))


def put(folder, octets):
    (folder / ".new").write_bytes(octets)
    (folder / ".new").rename(folder / "new")
    return folder / "unreadable/new.reason"


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="it needs Linux")
def test_far_more_than_the_default_limits_is_refused_under_a_cap_on_memory(rig):
    rig.provider("uf", simulated=False)
    rig.configure(backends={"x": partner.FAST | {"outbox": "p1/out", "inbox": "p1/in"}})
    api = serving(rig)
    acme, beta = rig.terminal(ACME), rig.terminal(BETA)
    cap_memory(rig, 190 * 10**6)

    reason = put(rig.folder / "spool/in", incoming(zip_bomb(200), "0010"))
    eventually(reason.exists)
    assert "(limits.archive_size)" in eventually(reason.read_text)

    heading = [Ber(0xA2, b"\x31\x02\xa0\x00" * 490_000)]
    reason = put(rig.folder / "p1/in", bytes(partner.message(content=partner.ipm(heading=heading))))

    acme.request(f"3.1: SEND:\n62: QUANTITY-OF-DOCS: 1\n22: TO: {TO_BETA}")
    acme.write(b"CDS 2 SIZE=250000000\r\n")
    for _ in range(250):
        acme.write(bytes(10**6))
    assert acme.next().endswith("(limits.message_size)")
    assert acme.next().name == "EXCEPTION"

    eventually(reason.exists)
    assert "(limits.p1_values)" in eventually(reason.read_text)

    endless = rig.socket()
    endless.write(b"x" * 10**6)
    assert endless.line().endswith("(limits.line)")
    assert "(limits.tapdu_size)" in refusal(beta.ask(bytes(4_000_001)))
    host, _, port = rig.http.partition(":")
    with socket.create_connection((host, port), 20) as caller:
        head = "POST /api/v1/messages HTTP/1.1\r\nContent-Length: 9000000000\r\n\r\n{"
        caller.sendall(head.encode())
        assert b"(limits.api_body)" in caller.makefile("rb").read()

    api.submit(TO_BETA)
    assert beta.take().texts == ["Hello"]
