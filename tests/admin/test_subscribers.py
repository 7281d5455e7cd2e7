"""Managing terminals, beside a running unit and without one."""

import pytest

from tests.support.rig import ACME, BETA
from tests.support.terminal import PASSWORD
from tlmau.admin import subscribers
from tlmau.admin.errors import AdminError


def test_what_is_wrong_is_refused_and_changes_nothing(rig):
    rig.subscribe(ACME, quota_messages=5)
    before = rig.rows("SELECT * FROM terminals")
    for action, arguments, settings, complaint in [
        ("add", (ACME.lower(), "pw"), {}, "exists already"),
        ("add", ("a/b", "pw"), {}, "a terminal id must be"),
        ("add", (BETA, ""), {}, "a password must be"),
        ("add", (BETA, "two\nlines"), {}, "a password must be"),
        ("add", (BETA, "pw"), {"name": "Rossi"}, "write a name as"),
        ("set", (ACME,), {"name": "<TID=OTHER>", "quota_messages": 9}, "must not hold a TID"),
        ("set", (ACME,), {"quota_size": 10**30}, "a quota must be"),
        ("set", (ACME,), {"quota_messages": -1}, "a quota must be"),
        ("set", (BETA,), {"name": None}, "there is no terminal"),
        ("remove", ("\udcff",), {}, "there is no terminal"),
    ]:
        with pytest.raises(AdminError, match=complaint):
            rig.subscribers(action, *arguments, **settings)
    assert rig.rows("SELECT * FROM terminals") == before
    assert before[0][2].startswith("$argon2id$")


def test_changes_take_effect_at_once_and_only_a_new_password_ends_sessions(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)

    rig.subscribers("set", BETA.lower(), name="<SN=Rossi>", quota_messages=1)
    for text in ("fits", "too many"):
        acme.send("<SN=rossi>", text)
    assert "quota" in acme.take()["SUPPLEMENTARY-INFORMATION"]
    assert beta.take().texts == ["fits"]

    rig.subscribers("set", BETA, password="new")
    assert beta.next().startswith("CSA ")
    assert rig.socket().say(f"CSS {BETA} PASSWORD={PASSWORD}").startswith("RSSN ")
    assert rig.socket().say(f"CSS {BETA} PASSWORD=new").startswith("RSSP ")
    assert acme.end() == []


def test_a_new_document_store_takes_delivery_of_all_that_waited(rig, monkeypatch):
    monkeypatch.setattr(subscribers, "_STEP", 2)
    rig.subscribe(BETA)
    acme = rig.terminal()
    for _ in range(5):
        acme.send(f"<TID={BETA}>\n=Report", "waits")
    assert acme.output() == []

    rig.subscribers("set", BETA, document_store=True)

    assert [acme.tapdu()["NOTIFICATION-TYPE"] for _ in range(5)] == ["Delivery"] * 5
    assert [one.waiting for one in rig.subscribers("list") if one.id == BETA] == [5]


@pytest.mark.parametrize(
    ("document_store", "element", "value"),
    [
        (False, "NON-DELIVERY-REASON", "Unable-To-Transfer, Unrecognized-OR-Name"),
        (True, "NOTIFICATION-TYPE", "Non-Receipt"),
    ],
)
def test_removal_ends_sessions_discards_what_waits_and_tells_the_senders(
    rig, monkeypatch, document_store, element, value
):
    monkeypatch.setattr(subscribers, "_STEP", 2)
    acme, beta = rig.terminal(), rig.terminal(BETA, document_store=document_store)
    for _ in range(5):
        acme.send(f"<TID={BETA}>" + "\n=NRN" * document_store, "never read")
    assert acme.output() == []

    assert rig.subscribers("remove", BETA) == 5

    assert beta.next().startswith("CSA ")
    assert [acme.tapdu()[element] for _ in range(5)] == [value] * 5
    assert rig.terminal(BETA).output() == []
