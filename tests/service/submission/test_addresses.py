"""Where each kind of name leads."""

from tests.support.rig import BETA, GAMMA
from tests.support.service import TO_BETA, collect, outcomes, refusal, texts


def test_each_kind_of_name_goes_to_its_channel(rig):
    for kind in ("vola", "uf", "intime"):
        rig.provider(kind)
    acme = rig.terminal()
    names = {
        "<DDA=SMS,347 123 4567>": "",
        "<DDA=MMS,+46701234567>": "",
        "<DDA=FAX,+390200000001>": "",
        "<X121=390200000002>": ", TTyp=G3",
        "<X121=390200000003>": ", TTyp=G4",
        "<X121=390200000004>": ", RDL=G3",
        "<DDA=TELEX,0519400000 ACME G>": "",
        "<X121=0519400001>": ", TTyp=TLX",
        "<X121=0519400002>": ", RDL=TLX",
    }

    acme.send(",\n".join(f"{name}\n=Report{more}" for name, more in names.items()), "Ciao")

    assert outcomes(acme.take()) == dict.fromkeys(names, "Delivery")
    assert sorted((one.service, one.address) for sent in rig.sent.values() for one in sent) == [
        *(("fax", f"020000000{digit}") for digit in "1234"),
        ("mms", "+46701234567"),
        ("sms", "+393471234567"),
        ("telex", "0519400000 ACME G"),
        ("telex", "0519400001"),
        ("telex", "0519400002"),
    ]


def test_a_recipient_gets_one_copy_and_is_reported_under_each_name(rig):
    rig.provider("vola")
    acme, beta = rig.terminal(), rig.terminal(BETA, name="<SN=Rossi;ON=Beta>")
    names = [
        *(f"<DDA=SMS,{number}>" for number in ("+393471234567", "0039 347-1234567", "3471234567")),
        *(TO_BETA, TO_BETA.lower().replace("tid", "TID"), "<CN=IT;ADMD=TLMAU;SN=rossi>"),
    ]

    acme.send(",\n".join(f"{name}\n=Report" for name in names), "Once")

    assert texts(collect(beta)) == ["Once"]
    assert acme.take().all("REPORTED-RECIPIENT") == names
    assert len(rig.sent["vola"]) == 1


def test_a_name_that_leads_nowhere_fails_alone_and_a_malformed_one_refuses_all(rig):
    rig.provider("vola")
    rig.subscribe(GAMMA, name="<SN=Neri;ON=Beta>")
    acme, beta = rig.terminal(), rig.terminal(BETA, name="<SN=Rossi;ON=Beta>")
    unknown = "Unrecognized-OR-Name"
    failures = {
        "<ON=Beta>": ("Ambiguous-OR-Name", "several subscribers"),
        "<SN=Rossi;ON=Other>": (unknown, "no subscriber"),
        "<X121=390200000001>": (unknown, "=TTyp=G3"),
        "<DDA=SMS,12>": (unknown, "12 is not a phone number"),
        "<PC=20100;STA=Via Roma 1>": (unknown, "no physical delivery"),
        "<DDA=FAX,+390200000001>": (unknown, "no fax route"),
        "<DDA=RFC-822,anna(a)example.org>": (unknown, "no mail route"),
        "<DDA=RFC-822,bruno@example.org>": (unknown, "no mail route"),
        "<CN=DE;SN=Rossi>": ("No-Bilateral-Agreement", "no x400 route"),
        "<ADMD=OTHER;SN=Rossi>": ("No-Bilateral-Agreement", "no x400 route"),
        "<PRMD=BANK;SN=Rossi>": ("No-Bilateral-Agreement", "no x400 route"),
    }

    malformed = acme.try_send(f"{TO_BETA},\n<QQ=1>", "refused")
    acme.send(",\n".join([*failures, "<SN=Rossi;ON=Beta>"]), "goes ahead")

    assert refusal(malformed).startswith('Name-Malformed <<line 4: TO: "<QQ=1>"')
    assert texts(collect(beta)) == ["goes ahead"]
    reports = acme.take().groups()
    assert list(reports) == list(failures)
    for name, (diagnostic, words) in failures.items():
        assert reports[name]["NON-DELIVERY-REASON"] == f"Unable-To-Transfer, {diagnostic}"
        assert words in reports[name]["SUPPLEMENTARY-INFORMATION"]


def test_a_mistyped_number_fails_on_the_channel_that_it_was_meant_for(rig):
    acme = rig.terminal()

    acme.send("<DDA=SMS,12>,\n<X121=12>\n=Report, TTyp=G3,\n<SN=Nobody>", "Ciao")

    assert len(acme.take().groups()) == 3
    failed = "SELECT channel FROM deliveries WHERE state = 'failed' ORDER BY position"
    assert rig.rows(failed) == [("sms",), ("fax",), ("local",)]


def test_a_terminal_id_finds_its_subscriber_beside_any_network_address(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA, name="<SN=Rossi>")
    strangers = [f"<X121=2225552;TID={BETA};SN=Neri>", "<X121=2225552;SN=Rossi>"]

    acme.send(",\n".join([f"<X121=2225552;TID={BETA}>", *strangers]), "Ciao")

    assert texts(collect(beta)) == ["Ciao"]
    unknown = "Unable-To-Transfer, Unrecognized-OR-Name"
    assert outcomes(acme.take()) == dict.fromkeys(strangers, unknown)
