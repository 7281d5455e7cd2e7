import json
from datetime import UTC, datetime

from tests.support.rig import ACME, BETA
from tests.support.tls import issue, listener, with_tls


def test_terminals_without_a_password_send_and_receive(shell, rig, certificates, monkeypatch):
    issue(rig.folder / "acme.pem")
    with_tls(rig, certificates.server)
    shell(f"terminal add {ACME} --certificate acme.pem")
    shell(f"terminal add {BETA} --trusted-address 127.0.0.1 --trusted-address 2001:db8::/32")
    assert "127.0.0.1/32, 2001:db8::/32" in shell("terminal list").stdout
    monkeypatch.delenv("TLMAU_PASSWORD")
    monkeypatch.setenv("TLMAU_SERVER", listener(rig.start(), "terminals_tls"))
    send = f"send - --to '<TID={BETA}>' --client-certificate acme.pem"

    assert "certificate isn't trusted" in shell.error(send, input="a")
    assert "absent.pem must be a PEM file" in shell.error(f"{send} --ca-file absent.pem", input="a")
    monkeypatch.setenv("TLMAU_CA_FILE", str(certificates.authority))
    assert "this port has TLS" in shell.error(f"{send} --server {rig.server}", input="a")
    shell(f"{send} --t62", input="Under cover")
    assert "Under cover" in shell(f"receive --terminal {BETA} --no-password").stdout


def test_the_client_refuses_a_certificate_for_another_host(shell, rig, certificates):
    server = listener(with_tls(rig, certificates.misnamed).start(), "terminals_tls")
    assert "mismatch" in shell.error(
        f"receive --server {server} --ca-file {certificates.authority}"
    )


def test_a_terminal_keeps_one_way_in_and_wrong_ones_are_refused(shell, rig):
    issue(rig.folder / "acme.pem")
    issue(rig.folder / "old.pem", not_after=datetime(2001, 1, 1, tzinfo=UTC))
    shell(f"terminal add {ACME} --password-stdin", input="s3cret")
    for options, complaint in (
        ("--no-password", "needs a password, a certificate or a trusted address"),
        ("--certificate absent.pem", "can't read absent.pem"),
        ("--certificate tlmau.toml", "holds no certificate"),
        ("--certificate old.pem", "expired on 2001-01-01"),
        ("--trusted-address host.example", "is not an IP address"),
        ("--trusted-address 192.0.2.7/24", "is not an IP address"),
        ("--trusted-address ::ffff:192.0.2.7", "IPv4 form"),
        ("--trusted-address 0.0.0.0/0", "would trust everyone"),
    ):
        assert complaint in shell.error(f"terminal set {ACME} {options}")

    shell(f"terminal set {ACME} --no-password --certificate acme.pem")
    assert "needs a password" in shell.error(f"terminal set {ACME} --certificate none")
    (listed,) = json.loads(shell("terminal list --json").stdout)
    assert (listed["has_password"], len(listed["certificates"])) == (False, 1)

    assert shell("check").stderr == ""
    rig.configure(listen={"terminals": "0.0.0.0:10330"})
    assert "passwords from other machines are refused" in shell("check").stderr
