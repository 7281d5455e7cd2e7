"""The queue verbs, beside a running unit."""

from tests.support.rig import ACME, BETA, eventually
from tests.support.scripted import sms


def stuck(rig, **settings):
    """Return a terminal whose SMS wait for a back end that is paused for an hour."""
    vola = rig.provider("vola", retry_after="1h", **settings)
    vola.switches.fault = "error"
    acme = rig.terminal()
    acme.send(sms(9), "the first attempt")
    eventually(lambda: rig.rows("SELECT attempts FROM deliveries") == [(1,)])
    vola.switches.fault = None
    return acme


def texts(rig, name="vola"):
    return [sent.text for sent in rig.sent[name]]


def test_what_is_held_stays_through_a_retry_and_a_restart_until_it_is_released(shell, rig):
    acme = stuck(rig)
    held = acme.send(sms(1, 2), "held")["SUBMISSION-ID"]
    acme.send(sms(3), "deferred", elements="FLAGS: 70-01-01-00:00")
    assert shell(f"queue hold {held}").stdout == "Recipients changed: 2.\n"
    assert "nothing to hold. Left 2: it is held." in shell.error(f"queue hold {held}")

    assert shell.json_document("queue retry --all") == {"changed": 2, "left": {"it is held": 2}}
    rig.await_states("delivered", "held", "held", "queued")
    rig.restart()
    shell(f"queue release {held} --recipient 3470000002")
    rig.await_states("delivered", "held", "delivered", "queued")
    assert texts(rig) == ["the first attempt", "held"]

    timeline = shell.json_document(f"messages show {held}")["recipients"][1]["timeline"]
    assert [step["event"] for step in timeline][:4] == ["hold", "held", "release", "queued"]
    assert timeline[0]["detail"].endswith("(command line)")
    assert rig.rows("SELECT action, detail FROM audit")[0] == (
        "queue hold",
        f"id {held}; open recipients: 2",
    )
    acme = rig.terminal()
    assert acme.ask(f"CANCEL:\nSUBMISSION-ID: {held}")["ERRORS"].startswith("Message-Delivered")


def test_a_held_message_outlasts_the_queue_s_limit_but_not_its_own_deadline(shell, rig):
    acme = stuck(rig)
    acme.send(sms(1), "with a deadline", elements="LATEST-DELIVERY: 70-01-01-00:00")
    shell(f"queue hold --terminal {ACME}")
    assert rig.rows("SELECT expires_at NOTNULL FROM deliveries") == [(0,), (1,)]
    rig.change("UPDATE deliveries SET expires_at = 1 WHERE expires_at NOTNULL")
    assert "held it past its deadline" in acme.take()["SUPPLEMENTARY-INFORMATION"]


def test_a_reroute_pins_one_back_end_or_goes_back_to_the_routes(shell, rig):
    rig.provider("vola", "spare")
    rig.provider("uf")
    rig.configure(routes=[])
    acme = stuck(rig)
    second = acme.send(sms(1), "by hand")["SUBMISSION-ID"]
    assert 'did you mean "spare"?' in shell.error(f"queue reroute {second} --via spar")
    shell(f"queue reroute {second} --via spare")
    rig.await_states("queued", "delivered")
    shell("queue reroute --backend vola")
    rig.await_states("delivered", "delivered")
    assert (texts(rig), texts(rig, "spare")) == (["the first attempt"], ["by hand"])


def test_expire_ends_anything_open_with_a_notice_and_delete_only_the_unsent_without(shell, rig):
    rig.provider("uf").switches.silent = True
    rig.subscribe(BETA)
    acme = stuck(rig)
    to = f"<DDA=SMS,+393470000001>\n=ALT=<TID={BETA}>,\n<DDA=FAX,0200000001>, <TID={BETA}>"
    expired, deleted = (acme.send(to, "text")["SUBMISSION-ID"] for _ in range(2))
    rig.await_states("queued", *["queued", "awaiting_report", "awaiting_terminal"] * 2)

    shell(f"queue expire {expired}")
    result = shell.json_document(f"queue delete {deleted}")

    assert result == {"changed": 2, "left": {"it is awaiting_report": 1}}
    assert rig.states()[1:] == [
        *("failed", "unconfirmed", "failed"),
        *("cancelled", "awaiting_report", "cancelled"),
    ]
    notice = acme.take()
    assert notice["SUBMISSION-ID"] == expired
    assert notice.all("NON-DELIVERY-REASON") == ["Transfer-Failure, Maximum-Time-Expired"] * 3
    assert (acme.end(), rig.terminal(BETA).output()) == ([], [])


def test_a_verb_needs_something_to_work_on_and_takes_many_in_steps(shell, rig):
    for line in ("queue delete", "queue delete ''", "queue delete X --all"):
        assert "ID" in shell.error(line, exit_code=2)
    for line in ("queue delete --terminal ' '", "queue delete --state queued --terminal ''"):
        assert "--terminal is empty" in shell.error(line, exit_code=2)
    assert "names none" in shell.error("queue delete --state ,")
    assert "no message has the id X" in shell.error("queue expire X")
    circular = stuck(rig).send(sms(*range(1100)), "circular")["SUBMISSION-ID"]
    assert "no message has the id X" in shell.error(f"queue delete {circular} X")
    for command in ("queue hold", "messages list"):
        assert 'did you mean "vola"?' in shell(f"{command} --backend volaa").stderr
        assert 'no terminal "ACME"' in shell(f"{command} --terminal ACME").stderr
        assert shell(f"{command} --terminal {ACME} --backend vola --channel fax").stderr == ""
    assert shell.json_document("queue hold --channel sms")["changed"] == 1101
    assert len(shell.json_document("queue list --state held")) == 1101
    assert (
        shell("queue hold --channel sms").stdout
        == "Recipients changed: 0. Left 1101: it is held.\n"
    )
