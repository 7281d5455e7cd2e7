"""Each element of a SEND takes effect."""

from tests.support.rig import ACME, BETA, GAMMA
from tests.support.service import (
    FAX,
    HOUR,
    NOBODY,
    SMS,
    TO_ACME,
    TO_BETA,
    TO_GAMMA,
    collect,
    listed,
    outcomes,
    pass_time,
    stamp,
    statuses,
    texts,
)

DELTA = "222-5554=DELTA"
TOO_LATE = "Transfer-Failure, Maximum-Time-Expired"
FORBIDDEN = "Conversion-Not-Performed, Conversion-Prohibited"


def test_deferred_messages_wait_for_their_time_and_go_in_the_order_of_priority(rig):
    rig.provider("vola", batch_size=1)
    acme, beta = rig.terminal(), rig.terminal(BETA)
    for priority in ("Non-Urgent", "Normal", "Urgent"):
        elements = f"PRIORITY: {priority}\nFLAGS: {stamp(5)}"
        ack = acme.send(f"{SMS}, {TO_BETA}", priority, elements=elements)
    assert beta.output() == []

    pass_time(rig, 3 * HOUR)
    acme = rig.terminal()
    acme.send(f"{SMS}\n=Report", "now")
    acme.take()
    assert statuses(acme, ack) == ["In-Process"] * 2

    pass_time(rig, 4 * HOUR)
    rig.await_states(*["delivered", "awaiting_terminal"] * 3, "delivered")
    assert [sent.text for sent in rig.sent["vola"]] == ["now", "Urgent", "Normal", "Non-Urgent"]
    assert texts(rig.terminal(BETA).output()) == ["Urgent", "Normal", "Non-Urgent"]


def test_latest_delivery_and_expiry_end_what_has_not_arrived(rig):
    """Also §10.2.5 2): the originator gets an IPN for what couldn't be delivered."""
    rig.provider("vola").switches.fault = "stall"
    rig.subscribe(BETA)
    acme = rig.terminal()
    for limit in ("LATEST-DELIVERY", "CONTENT-INDICATOR"):
        acme.send(f"{SMS}, {TO_BETA}\n=NRN-Request", "late", elements=f"{limit}: {stamp(2)}")
    acme.send(TO_BETA, "in time", elements=f"LATEST-DELIVERY: {stamp(7)}")

    pass_time(rig, 4 * HOUR)
    rig.await_states(*["failed"] * 4, "awaiting_terminal")

    told = rig.terminal().output()
    notices = [one for one in told if one.name == "DELIVERY-STATUS-NOTICE"]
    assert [outcomes(notice) for notice in notices] == [{SMS: TOO_LATE, TO_BETA: TOO_LATE}] * 2
    assert [one["NON-RECEIPT-INFO"] for one in told if one not in notices] == [
        "IPM-Discard, IPM-Expired"
    ] * 2
    assert texts(rig.terminal(BETA).output()) == ["in time"]


def test_a_latest_delivery_time_that_has_passed_gives_a_non_delivery_to_all(rig):
    rig.provider("vola")
    acme, beta = rig.terminal(), rig.terminal(BETA, document_store=True)
    rig.subscribe(GAMMA)

    to = f"{SMS}\n=ALT={TO_GAMMA},\n{TO_BETA}, {TO_GAMMA}"
    acme.send(to, "x", elements=f"LATEST-DELIVERY: {stamp(-2)}")

    assert outcomes(acme.take()) == dict.fromkeys((SMS, TO_BETA, TO_GAMMA), TOO_LATE)
    assert listed(beta) == rig.sent["vola"] == []


def test_output_that_was_never_confirmed_ends_as_unconfirmed_and_goes_to_no_alternate(rig):
    rig.subscribe(GAMMA)
    acme, beta = rig.terminal(), rig.terminal(BETA)
    acme.send(f"{TO_BETA}\n=ALT={TO_GAMMA}", "x")
    beta.output()

    pass_time(rig, 73 * HOUR)

    notice = rig.terminal().take()
    assert outcomes(notice) == {TO_BETA: TOO_LATE}
    assert notice["SUPPLEMENTARY-INFORMATION"].startswith("unconfirmed: ")
    assert rig.terminal(BETA).output() == rig.terminal(GAMMA).output() == []


def test_a_blind_copy_is_seen_by_its_recipient_only_and_no_disclosure_hides_the_rest(rig):
    acme, *others = (rig.terminal(name) for name in (ACME, BETA, GAMMA, DELTA))
    to_delta = f"<TID={DELTA}>"
    copies = f"CC: {TO_GAMMA}\nBCC: {to_delta}, {TO_ACME}"
    acme.send(TO_BETA, "open", elements=copies)
    acme.send(TO_BETA, "closed", elements=f"{copies}\nFLAGS: No-Disclosure")

    shown = [
        [tuple(one[name] for name in ("TO", "CC", "BCC", "OTHER-RECIPIENTS")) for one in messages]
        for messages in map(collect, others)
    ]

    assert shown == [
        [(TO_BETA, TO_GAMMA, None, TO_GAMMA), (TO_BETA, None, None, None)],
        [(TO_BETA, TO_GAMMA, None, TO_BETA), (None, TO_GAMMA, None, None)],
        [(TO_BETA, TO_GAMMA, to_delta, f"{TO_BETA},\n{TO_GAMMA}"), (None, None, to_delta, None)],
    ]


def test_text_is_fitted_to_an_sms_only_where_conversion_is_allowed(rig):
    rig.provider("vola")
    acme = rig.terminal()
    acme.output()

    results = []
    for conversion, text in [("Yes", "l’ora"), ("NO", "l’ora"), ("WLOSS", "l’ora"), ("NO", "ora")]:
        acme.send(f"{SMS}\n=Report", text, elements=f"CONVERSION: {conversion}")
        results.append(outcomes(acme.tapdu())[SMS])

    assert results == ["Delivery", FORBIDDEN, FORBIDDEN, "Delivery"]
    assert [sent.text for sent in rig.sent["vola"]] == ["l'ora", "ora"]


def test_a_t61_terminal_gets_text_fitted_only_where_conversion_is_allowed(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA, "CHARSET=T.61")
    for conversion in ("Yes", "NO", "WLOSS"):
        acme.send(TO_BETA, "città’", elements=f"CONVERSION: {conversion}")

    fitted, *untouched = collect(beta)

    assert (fitted.body[0].content, fitted["CONVERSION-INDICATION"]) == (b"citt\xc1a'", "TTX")
    assert [(one.texts, one["CONVERSION-INDICATION"]) for one in untouched] == [
        (["città’"], "TTX, Conversion-Prohibited")
    ] * 2


def test_explicit_conversion_is_done_and_shown_or_gives_a_non_delivery(rig):
    acme, beta, gamma = rig.terminal(), rig.terminal(BETA), rig.terminal(GAMMA)

    acme.send(f"{TO_BETA}, {TO_BETA}\n=IA5, Report,\n{TO_GAMMA}", "città")
    (converted,), (untouched,) = collect(beta), collect(gamma)
    (notice,) = collect(acme)

    assert (converted.texts, untouched.texts) == (["citta"], ["città"])
    assert converted["CONVERSION-INDICATION"] == "TTX"
    assert converted["CONVERTED-INFORMATION-TYPES"] == "IA5Text"
    assert notice["CONVERTED-INFORMATION-TYPES"] == "IA5Text"

    acme.send(f"{TO_BETA}\n=IA5,\n{TO_GAMMA}\n=G3", "città", elements="CONVERSION: WLOSS")
    assert outcomes(acme.tapdu()) == {
        TO_BETA: FORBIDDEN,
        TO_GAMMA: "Conversion-Not-Performed, Conversion-Impractical",
    }


def test_each_report_request_is_obeyed_and_content_returns_with_a_non_delivery_only(rig):
    for terminal in (BETA, GAMMA, DELTA):
        rig.subscribe(terminal, document_store=True)
    acme = rig.terminal()
    levels = ("Report", "Non-Delivery-Report", "No-Report")
    names = [f"<TID={one}>" for one in (BETA, GAMMA, DELTA, "A", "B", "C")]
    to = ",\n".join(f"{name}\n={level}" for name, level in zip(names, levels * 2, strict=True))
    wanted = "CONTENT-INFO: Content-Return-Request"

    acme.send(to, "one", "two", elements=wanted)
    acme.send(f"{TO_BETA}\n=Report", "arrives", elements=wanted)
    acme.send(NOBODY, "not asked back")
    acme.send(f"{NOBODY}\n=No-Report", "untold", elements=wanted)

    notices = collect(acme)
    assert notices[0].all("REPORTED-RECIPIENT") == [names[0], names[3], names[4]]
    assert [(one["CONTENT-RETURNED-INDICATION"], one.texts) for one in notices] == [
        ("", ["one", "two"]),
        (None, []),
        (None, []),
    ]


def test_a_recipient_that_fails_is_replaced_by_its_alternate(rig):
    rig.provider("vola")
    rig.provider("uf").switches.undeliverable.add("12345678")
    acme, beta = rig.terminal(), rig.terminal(BETA)
    other_fax, hopeless = "<DDA=FAX,+390200000001>", "<TID=HOPELESS>"
    alternates = {NOBODY: TO_BETA, FAX: other_fax, "<DDA=FAX,+390612345678>": SMS}
    to = "".join(f"{name}\n=Report, ALT={other},\n" for name, other in alternates.items())

    acme.send(f"{to}{hopeless}\n=ALT=<TID=UNKNOWN>", "Ciao")
    message, notice = beta.take(), acme.take()

    assert message["THIS-RECIPIENT"] == TO_BETA
    assert message["INTENDED-RECIPIENT"] == message["REDIRECTED-FROM"] == NOBODY
    assert {
        name: (group.get("INTENDED-RECIPIENT"), group["NOTIFICATION-TYPE"])
        for name, group in notice.groups().items()
    } == {
        **{other: (name, "Delivery") for name, other in alternates.items()},
        hopeless: (None, "Non-Delivery"),
    }
    assert [sent.address for sent in rig.sent["vola"]] == ["+393471234567"]
    assert [sent.address for sent in rig.sent["uf"]].count("0200000001") == 1


def test_an_unknown_name_goes_to_the_units_alternate_only_if_allowed_and_not_early(rig):
    rig.configure(unit={"alternate_recipient": GAMMA})
    acme, gamma = rig.terminal(), rig.terminal(GAMMA)

    acme.send(NOBODY, "allowed", elements="FLAGS: Allowed")
    acme.send(NOBODY, "deferred", elements=f"FLAGS: {stamp(2)}\n=Allowed")
    refused = acme.send(NOBODY, "not allowed")

    assert texts(collect(gamma)) == ["allowed"]
    assert [notice["SUBMISSION-ID"] for notice in collect(acme)] == [refused["SUBMISSION-ID"]]
    pass_time(rig, 4 * HOUR)
    assert rig.terminal(GAMMA).take().texts == ["deferred"]
