"""Provider options on the command line."""

from tests.support.rig import ACME, eventually


def test_a_terminal_s_defaults_are_set_listed_overridden_and_taken_away(rig, shell, monkeypatch):
    def send(more=""):
        count = len(rig.sent["vola"])
        shell(f"send --to sms:+393470000001 --subject hi {more}")
        return eventually(lambda: rig.sent["vola"][count:])[0].details["sender"]

    rig.provider("vola")
    rig.subscribe(ACME)
    monkeypatch.setenv("TLMAU_SERVER", rig.start().server)

    shell(f"terminal set {ACME} --option 'sender=Nord Cargo' --option test=no")
    assert "sender=Nord Cargo, test=no" in shell("terminal list").stdout
    assert (send(), send("--option Sender=Porto")) == ("Nord Cargo", "Porto")
    shell(f"terminal set {ACME} --option sender=")
    assert shell.json("terminal list")[0][0]["provider_options"] == {"test": "no"}
    assert send() == "ACME"

    assert "up to 11 letters" in shell.error(f"terminal set {ACME} --option sender=NordCargo247")
    assert "did you mean" in shell.error("send --to sms:+393470000001 --subject x --option sendr=A")
    assert "KEY=VALUE" in shell.error(f"terminal set {ACME} --option sender", exit_code=2)
