"""`tlmau backend NAME …` against the simulator."""

import json

from tests.support.serving import run_command

HOLDER = [
    *("--company", "Società Nord", "--country", "IT", "--address", "Via Po 1"),
    *("--phone", "0110000001", "--vat-number", "00000000000", "--email", "it@example.org"),
]


def vola(rig, *arguments):
    return run_command(rig.folder, "backend", "vola", *arguments, "--config", rig.config_path)


def test_credit_and_the_count_of_incoming_messages(rig):
    simulator = rig.provider("vola")
    simulator.account.credit = 12.5
    simulator.receive("one", key="a")
    simulator.receive("two", key="b")
    assert vola(rig, "credit") == (0, "12.50 SMS\n", "")
    assert json.loads(vola(rig, "credit", "--json").out) == {"credit": 12.5}
    assert vola(rig, "incoming").out == "2 waiting\n"
    assert json.loads(vola(rig, "incoming", "--key", "a", "--json").out) == {"incoming": 1}


def test_senders_are_added_authenticated_listed_and_removed(rig):
    rig.provider("vola")
    assert vola(rig, "senders", "add", "NordCargo", *HOLDER).code == 0
    assert "44: the account has that" in vola(rig, "senders", "add", "NordCargo", *HOLDER).err
    assert "with a PIN" in vola(rig, "senders", "add", "+393480000001", *HOLDER).err
    assert vola(rig, "pin", "request", "+39 348 0000001").code == 0
    assert vola(rig, "pin", "confirm", "+393480000001", "wrong").code == 1
    pin = rig.sent["vola"][0].text.split()[-1]
    assert vola(rig, "pin", "confirm", "+393480000001", pin).code == 0
    assert vola(rig, "senders", "remove", "NordCargo").code == 0

    assert vola(rig, "senders").out.splitlines() == [
        "SENDER          STATE  MEANING",
        "ACME            P      the default",
        "00393480000001  A      authenticated",
    ]
    assert json.loads(vola(rig, "senders", "list", "--json").out)[1]["state"] == "A"


def test_the_autoresponder_is_set_shown_and_turned_off(rig):
    simulator = rig.provider("vola")
    assert vola(rig, "autoresponder", "set", "k", "Grazie & a più tardi").code == 0
    assert vola(rig, "autoresponder", "get", "k").out == "Grazie & a più tardi\n"
    assert "93" in vola(rig, "autoresponder", "set", "k", "x" * 161).err
    assert "lacks €" in vola(rig, "autoresponder", "set", "k", "5 €").err
    assert vola(rig, "autoresponder", "off", "k").code == 0
    assert simulator.account.autoresponders == {}


def test_a_failure_is_one_line_that_names_its_cause(rig):
    rig.provider("vola").switches.fault = "bad-account"
    rig.provider("intime", simulated=False)
    refused = "tlmau: VolaSMS error 99: the user or password is wrong\n"
    assert vola(rig, "credit") == (1, "", refused)
    assert "tlmau backend vola [OPTIONS] COMMAND" in vola(rig, "--help").out
    for name, cause in (("vol", 'did you mean "vola"?'), ("intime", "has no commands")):
        result = run_command(rig.folder, "backend", "--config", rig.config_path, name, "credit")
        assert result.code != 0
        assert cause in result.err
