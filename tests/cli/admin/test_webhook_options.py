from tests.support.rig import ACME, BETA
from tlmau.access.signatures import key_of, new_secret

URL = "https://gateway.example/hook"


def test_the_admin_sets_a_webhook_and_its_secret_is_shown_once(rig, shell):
    def change(options, **more):
        return shell(f"terminal set {ACME} {options}", **more).stdout

    def stored():
        return rig.rows("SELECT webhook_url, webhook_secret FROM terminals")[0]

    shown = shell(f"terminal add {ACME} --password-stdin --webhook {URL}", input="pw").stdout
    secret = shown.split()[-1]
    assert (stored(), len(key_of(secret))) == ((URL, secret), 32)
    assert change(f"--webhook {URL}2") == f"Changed {ACME}.\n"
    assert stored() == (f"{URL}2", secret)
    for listing in (shell("terminal list").stdout, shell("terminal list --json").stdout):
        assert (URL in listing, secret in listing) == (True, False)
    assert change("--new-webhook-secret").split()[-1] == stored()[1] != secret
    own = new_secret()
    assert own not in change("--webhook-secret-file -", input=f"{own}\r\n")
    assert stored()[1] == own
    change("--webhook none")
    assert stored() == (None, None)


def test_a_wrong_webhook_changes_nothing(rig, shell):
    rig.subscribe(BETA)
    for options, said, exit_code in (
        ("--webhook ftp://gateway.example/", "https or http", 1),
        ("--webhook https://me:pw@gateway.example/", "must not hold an account", 1),
        ("--webhook https://gateway..example/", "host name", 1),
        (f"--webhook {URL} --webhook-secret-file -", "base64 of 24 to 64 octets", 1),
        ("--new-webhook-secret", "needs a webhook", 1),
        ("--new-webhook-secret --webhook-secret-file -", "not both", 2),
        ("--password-stdin --webhook-secret-file -", "holds the password", 2),
    ):
        line = f"terminal set {BETA} {options}"
        assert said in shell.error(line, input="c2hvcnQ=", exit_code=exit_code)
    assert rig.rows("SELECT webhook_url, webhook_secret FROM terminals") == [(None, None)]
