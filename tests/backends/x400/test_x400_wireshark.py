"""Each kind of P1 file that a unit writes or exports, as Wireshark reads it."""

from contextlib import closing

from tests.backends.x400 import partner as p
from tests.support.rig import ACME, BETA, eventually
from tests.support.service import NOBODY, TO_ACME, TO_BETA, listed, register, stamp
from tests.support.wireshark_p1 import dissect
from tlmau.admin.export import export_entry
from tlmau.config.loading import load_config
from tlmau_store import open_database
from tlmau_store.tables import mailbox

MEIER = "<CN=DE;ADMD=DBP;PRMD=WERK;ON=Werk;OU=Einkauf;SN=Müller;GN=Jörg><DDA=Kst,4711>"
ODD = "<CN=GR;SN=Ζήσης;PC=10431;STA=Odos 1;X121=3021012345><DDA=COMMON,Desk;RFC-822,a_b@x.gr>"
HEADING = f"""13: PRIORITY: Urgent
27: THIS-IPM: LID=order-1
23: CC: {ODD}
=TTyp=G3
26: SUBJECT: Città
34: LATEST-DELIVERY: {stamp(2)}
"""
BODY = (
    *("Plain\ntext", "Perché", (b"\0\1\2", "TYPE=image/g3fax")),
    *((b"\xff\xfe", "TYPE=application/octet-stream"), (b"%PDF", "TYPE=application/pdf NAME=a.pdf")),
)
EXPECTED = {
    "message": [
        *("MTS-APDU: message (0)", "built-in: interpersonal-messaging-1988 (22)"),
        *(f"terminal-identifier: {ACME}", "priority: urgent (2)", "routing-action: relayed (0)"),
        *(
            "TeletexPersonalName",
            "four-octets: Ζήσης",
            "ISO FTAM unstructured binary: 25504446",
            "OrganizationalUnitName: Einkauf",
            "value: 4711",
        ),
        *("CommonName: Desk", "value: a(u)b(a)x.gr", "TerminalType: g3-facsimile (5)"),
        *("network-address: 3021012345", "numeric-code: 10431", "printable-string: Odos 1"),
        *(
            "standard-extension: latest-delivery-time (5)",
            ".1.. .... = originating-MTA-report: True",
        ),
        *("user-relative-identifier: order-1", "subject: Città", "1... .... = rn: True"),
        *("data: Plain\\r\\ntext", "TeletexData item: Perché", "G3FacsimileData item: 000102"),
        *("bilaterally-defined: fffe", "Pathname item: a.pdf"),
        "descriptive-identifier item: application/pdf",
    ],
    "probe": ["MTS-APDU: probe (2)", "originally-specified-recipient-number: 1"],
    "receipt": [
        *("choice: receipt-fields (1)", "user-relative-identifier: ipm-1"),
        *("acknowledgment-mode: manual (0)", ".1.. .... = implicit-conversion-prohibited: True"),
        *(
            "...0 .... = originator-report: False",
            ".... 0... = originator-non-delivery-report: False",
        ),
    ],
    "report": [
        *("MTS-APDU: report (1)", "local-identifier: theirs", "report-type: delivery (0)"),
        *("non-delivery-diagnostic-code: unsupported-critical-function (18)", "data: Hallo"),
    ],
    "non-receipt": ["non-receipt-reason: ipm-auto-forwarded (1)", "returned-ipm", "data: Hallo"],
    "forwarded": ["basic: message (9)", "auto-forwarded: True", "data: Hallo"],
    "IPM": [f"terminal-identifier: {BETA}", "data: Ciao", "1... .... = rn: True"],
    "IPN": ["choice: receipt-fields (1)", "acknowledgment-mode: automatic (1)"],
    "Report": [
        *("report-type: delivery (0)", "non-delivery-diagnostic-code: unrecognised-OR-name (0)"),
        "supplementary-information: no subscriber has that name",
    ],
}


def sent_files(rig, partner):
    acme, beta, files = (
        rig.terminal(document_store=True),
        rig.terminal(BETA, document_store=True),
        {},
    )
    acme.send(f"{MEIER}\n=RN-Request", *BODY, elements=HEADING)
    (files["message"],) = partner.take_octets(1)
    assert acme.ask(f"3.2: PROBE:\n22: TO: {MEIER}").name == "PROBE-ACK"
    (files["probe"],) = partner.take_octets(1)
    beta.ask(f"3.6: EXPLICIT-RN:\n15: RECIPIENTS: {MEIER}\n71: SUBJECT-IPM: LID=ipm-1")
    (files["receipt"],) = partner.take_octets(1)
    critical = p.recipient(p.name(tid=ACME), 2, extensions=[p.extension(99, 0x20)])
    return_content = p.Ber(0x48, b"\4\x10")
    partner.put(p.message(p.recipient(p.TO_BETA), critical, local="theirs", more=[return_content]))
    (files["report"],) = partner.take_octets(1)

    gamma = rig.terminal("GAMMA")
    register(gamma, f"AUTO-FWD-IPMS: Auto-forwarded\nAUTO-FWD-RECIPIENTS: {MEIER}")
    to_gamma = p.name(tid="GAMMA")
    asking = p.Ber(0xA2, p.Ber(0x31, p.Ber(0xA0, to_gamma), p.Ber(0x81, b"\5\x60")))
    partner.put(
        p.message(p.recipient(to_gamma, asks=p.ON_FAILURE), content=p.ipm(heading=[asking]))
    )
    for octets in partner.take_octets(2):
        files["forwarded" if b"Einkauf" in octets else "non-receipt"] = octets
    return acme, beta, files


def test_wireshark_reads_each_kind_of_file(rig, partner, program):
    tshark = program("tshark")
    acme, beta, files = sent_files(rig, partner)
    register(beta, "59: TLMAU-OPERATION: Auto-Receipt")
    acme.send(f"{TO_BETA}\n=Report, RN-Request,\n{NOBODY}", "Ciao", elements=f"20: FROM: {TO_ACME}")
    eventually(lambda: len(listed(acme)) == 2)
    config = load_config(rig.config_path)
    with closing(open_database(config.store)) as database, database.reading() as tx:
        for entry in [*mailbox.listing(tx, ACME), mailbox.listing(tx, BETA)[-1]]:
            files[entry.kind] = export_entry(tx, config, entry)

    trees = dissect(tshark, rig.folder, files)
    assert "surname: Muller" not in trees["message"]
    missing = {kind: set(lines) - set(trees[kind]) for kind, lines in EXPECTED.items()}
    assert {kind: lines for kind, lines in missing.items() if lines} == {}
