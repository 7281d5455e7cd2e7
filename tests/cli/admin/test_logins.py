"""`tlmau login`, and a login for the API."""

from tests.support.api import Caller, basic, serving
from tests.support.bank import http
from tests.support.rig import ACME, BETA

ADD = f"login add --password-stdin --terminal {ACME.lower()}"


def test_logins_are_added_changed_listed_and_removed(rig, shell):
    rig.subscribe(ACME)
    assert shell(f"{ADD} Kannel --for smpp", input="8letters\n").stderr == ""
    shell(f"{ADD} shop --for api", input="a long password for the API\n")
    shell("login set KANNEL --numbers national --alphabet latin-1")
    kannel, shop = shell.json_document("login list")
    assert kannel == {
        **{"name": "kannel", "terminal": ACME, "way": "smpp"},
        **{"numbers": "national", "alphabet": "latin-1", "waiting": 0},
    }
    assert (shop["way"], shop["numbers"]) == ("api", None)
    shell("login remove shop")
    assert [line.split()[0] for line in shell("login list").stdout.splitlines()] == [
        "NAME",
        "kannel",
    ]
    shell(f"terminal remove {ACME}")
    assert shell.json_document("login list") == []


def test_what_smpp_cannot_carry_is_named_when_it_is_set(rig, shell):
    rig.subscribe(ACME)
    warning = shell(f"{ADD} a-name-of-sixteen --for smpp", input="nine-long").stderr
    assert "a name 15 characters, and this one has 17" in warning
    assert "a password 8 characters, and this one has 9" in warning
    assert "only ASCII" in shell("login set a-name-of-sixteen --password-stdin", input="é").stderr


def test_mistakes_are_refused_in_words(rig, shell):
    rig.subscribe(ACME)
    shell(f"{ADD} shop --for api", input="secret")
    for line, words in {
        f"{ADD} x --for smtp": "has no smtp way in: a login is for smpp or api",
        f"{ADD} x --for sendsms": "has no sendsms way in",
        f"{ADD} x --for smp": 'did you mean "smpp"',
        f"{ADD} x --for smpp --numbers local": "numbers can't be",
        f"{ADD} x --for api --numbers national": "only a login for smpp",
        f"{ADD} x --for api --terminal nobody": "there is no terminal nobody",
        f"{ADD} a:b --for api": "a login's name is",
        f"{ADD} SHOP --for smpp": "exists already",
        f"{ADD} {ACME} --for api": "is a terminal's id",
        "terminal add Shop --password-stdin": "is a login's name",
        "login set nobody --password-stdin": "there is no login nobody",
        "login remove nobody": "there is no login nobody",
    }.items():
        assert words in shell.error(line, input="secret")
    assert "1 to 256 characters" in shell.error("login set shop --password-stdin", input="")
    assert "--password-stdin" in shell.error(
        f"login add x --terminal {ACME} --for api", exit_code=2
    )


def test_a_login_for_the_api_works_there_and_nowhere_else(rig, shell):
    serving(rig, security={"longest_delay": "10ms"})
    rig.subscribers("add", BETA, trusted_addresses="127.0.0.1")
    for name, way in (("shop", "api"), ("kannel", "smpp")):
        shell(f"{ADD} {name} --for {way} --terminal {BETA}", input="secret")

    def status(name, password):
        message = {"to": [f"terminal:{ACME}"], "text": "hello"}
        credentials = {"Authorization": basic(name, password)}
        return Caller(rig, ACME)("POST", "/messages", message, credentials).status

    assert status("shop", "secret") == 202
    assert rig.rows("SELECT terminal FROM messages") == [(BETA,)]
    assert status("shop", "wrong") == status("shop", "") == status("kannel", "secret") == 401
    assert http(rig, "POST", "/ubimessaging/push", b"<x/>", account=("shop", "secret"))[0] == 401
    shell("login set shop --password-stdin", input="another")
    assert (status("shop", "secret"), status("shop", "another")) == (401, 202)
    shell("login remove shop")
    assert status("shop", "another") == 401
