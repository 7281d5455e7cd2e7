"""Each file goes exactly once, in local folders and over FTP."""

import time

import pytest

from tests.backends.uf.bench import FAX, PDF, incoming, notification
from tests.support.ports import nobody_listening
from tests.support.rig import eventually
from tlmau.backends.base import Accepted, ProviderError, Unavailable
from tlmau.backends.network import ftp

OVER_FTP = {"outbox": "ftp://127.0.0.1:0/uf/out", "inbox": "ftp://127.0.0.1:0/uf/in"}
OVER_FTPS = {key: url.replace("ftp:", "ftps:") for key, url in OVER_FTP.items()}

everywhere = pytest.mark.parametrize("where", [{}, OVER_FTP], ids=["local", "ftp"])


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def round_trip(bench):
    assert bench.send(FAX, PDF) == [Accepted()]
    eventually(lambda: bench.poll() or bench.desk.reports)
    assert [sent.attachments for sent in bench.sent] == [(("application/pdf", PDF.content),)]
    assert bench.waiting == []


@everywhere
def test_a_file_is_hidden_until_confirmed_and_confirming_again_is_harmless(bench, simulate, where):
    simulator = simulate(**where)
    tickets = bench.stage(bench.jobs(FAX, "Once"))
    assert names(bench.outbox) == [f".{ticket}" for ticket in tickets.values()]

    assert bench.configure(**bench.keys).confirm(tickets) == [Accepted()]
    eventually(lambda: bench.sent)
    simulator.switches.fault = "asleep"
    assert bench.configure(**bench.keys).confirm(tickets) == [Accepted()]
    assert (len(bench.sent), names(bench.outbox)) == (1, [])


def test_twenty_faxes_to_one_number_are_twenty_files(bench):
    jobs = [job for n in range(20) for job in bench.jobs(FAX, "Same", submission_id=f"ID{n}")]
    assert bench.confirm(bench.stage(jobs)) == [Accepted()] * 20
    assert len(list(bench.outbox.glob("[!.]*"))) == 20


@everywhere
def test_only_our_own_old_leftovers_are_removed(bench, simulate, where):
    simulate(**where).switches.fault = "asleep"
    bench.configure(mark="12345678", **bench.keys).stage(bench.jobs(FAX, "Another unit's"))
    bench.configure(**bench.keys).send(FAX, "Released")
    (bench.outbox / ".profile").touch()
    others = names(bench.outbox)
    ours = list(bench.stage(bench.jobs(FAX, "Left over")).values())

    assert bench.run(bench.backend.staged_before(time.time() - 600)) == []
    assert bench.run(bench.backend.staged_before(time.time() + 1)) == ours
    bench.run(bench.backend.discard(ours * 2))
    assert names(bench.outbox) == others


def test_a_file_with_the_password_is_not_for_everyone_to_read(bench):
    bench.send(FAX, "x")
    assert [path.stat().st_mode & 0o077 for path in bench.outbox.iterdir()] == [0]


def test_an_outbox_that_has_vanished_is_not_taken_for_a_release(bench):
    tickets = bench.stage(bench.jobs(FAX, "x"))
    bench.outbox.rename(bench.folder / "unmounted")
    with pytest.raises(ProviderError, match="No such file"):
        bench.confirm(tickets)


def test_a_rename_that_fails_holds_up_only_its_own_file(bench):
    tickets = bench.stage(bench.jobs(FAX, "x") + bench.jobs(FAX, "y", submission_id="OTHER"))
    (bench.outbox / next(iter(tickets.values()))).mkdir()
    assert [type(outcome) for outcome in bench.confirm(tickets)] == [Unavailable, Accepted]


@pytest.mark.parametrize("fault", [None, "foreign-passive", "minimal"])
def test_a_fax_and_its_notification_pass_over_ftp(bench, simulate, fault):
    simulate(ftp_user="files", ftp_password="a long password", **OVER_FTP).switches.fault = fault
    round_trip(bench)


def test_one_folder_may_be_local_and_the_other_remote(bench, simulate):
    simulate(outbox=OVER_FTP["outbox"])
    round_trip(bench)


def test_ftps_works_with_a_trusted_certificate(bench, simulate, certificates):
    simulate(certificates.server, ca_file=str(certificates.authority), **OVER_FTPS)
    round_trip(bench)


def test_ftps_sends_nothing_to_a_server_with_another_name(bench, simulate, certificates):
    simulate(certificates.misnamed, ca_file=str(certificates.authority), **OVER_FTPS)
    with pytest.raises(ProviderError, match="certificate"):
        bench.send(FAX, "x")
    assert names(bench.outbox) == []


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("refuse-store", "553"), ("lose-226", "no end within"), ("garbled", "not FTP")],
)
def test_a_failed_upload_counts_as_nothing_sent(bench, simulate, fault, reason):
    simulate(timeout="300ms" if fault == "lose-226" else "20s", **OVER_FTP).switches.fault = fault
    with pytest.raises(ProviderError, match=reason):
        bench.send(FAX, "x")
    assert (bench.sent, list(bench.outbox.glob("[!.]*"))) == ([], [])


def test_a_server_that_is_down_is_a_provider_error(bench):
    with nobody_listening() as address:
        bench.configure(outbox=f"ftp://{address}/")
        with pytest.raises(ProviderError, match="logging on"):
            bench.send(FAX, "x")


def test_a_refused_rename_and_a_lost_reply_still_send_once(bench, simulate):
    switches = simulate(**OVER_FTP).switches
    tickets = bench.stage(bench.jobs(FAX, "Once"))
    switches.fault = "refuse-rename"
    assert [type(outcome) for outcome in bench.confirm(tickets)] == [Unavailable]
    switches.fault = "lose-rename"
    with pytest.raises(ProviderError):
        bench.confirm(tickets)
    switches.fault = None
    assert bench.confirm(tickets) == [Accepted()]
    assert [sent.text for sent in eventually(lambda: bench.sent)] == ["Once"]
    assert names(bench.outbox) == []


@pytest.mark.parametrize("listing", ["MLSD", "LIST", "NLST"])
def test_the_inbox_works_over_ftp_with_any_listing(bench, simulate, monkeypatch, listing):
    simulate(**OVER_FTP).switches.fault = None if listing == "MLSD" else "minimal"
    if listing == "NLST":
        monkeypatch.setattr(ftp, "read_list", lambda _: None)
    mail = incoming(b"Subject: Hi\r\n\r\nFirst half, second half")
    (bench.inbox / "junk è").write_bytes(b"junk")
    (bench.inbox / "mail").write_bytes(mail[:-13])
    bench.poll()
    (bench.inbox / "mail").write_bytes(mail)
    bench.poll(seconds=1)
    assert bench.desk.messages == []

    bench.arrive(notification())
    assert [one.body[0].text for one in bench.desk.messages] == ["First half, second half"]
    assert (len(bench.desk.reports), list(bench.reasons), bench.waiting) == (1, ["junk è"], [])
