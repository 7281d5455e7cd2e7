"""Whatever is wrong with the file, a reload is refused, and a start or a check says why."""

import os
import signal

import pytest

from tests.support.rig import as_toml, eventually
from tests.support.scripted import sms
from tests.support.serving import run_command

HUGE = "9" * 400
WRONG = [
    ("unit", "store", "~no-such-user/tlmau.db"),
    ("unit", "store", "a\0b"),
    ("unit", "timezone", "a\0b"),
    ("limits", "message_size", f"{HUGE}MB"),
    ("queue", "expire_after", f"{HUGE}d"),
    ("security", "ca_file", "~no-such-user/ca.pem"),
    ("uf", "outbox", "~spool/out"),
    ("uf", "ftp_password_file", "a\0b"),
    ("uf", "ftp_password_env", "a\0b"),
    ("uf", "rate", f"{HUGE}/s"),
    ("uf", "outbox", "ftp://[/"),
]
UNREADABLE = ["a = " + "[" * 5000, "a = " + "9" * 5000]


def wrong_files(rig):
    for table, key, value in WRONG:
        sections = dict(rig.sections)
        if table == "uf":
            backends = sections["backends"]
            sections["backends"] = backends | {"uf": backends["uf"] | {key: value}}
        else:
            sections[table] = sections.get(table, {}) | {key: value}
        yield as_toml(sections), key
    for text in UNREADABLE:
        yield text, "tlmau.toml"


def reload(rig, event):
    before = len(rig.logged(event))
    os.kill(rig.process.pid, signal.SIGHUP)
    return eventually(lambda: rig.logged(event)[before:])[0]


def still_works(rig):
    acme = rig.terminal()
    acme.send(sms(1), "as before")
    assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"


def test_each_wrong_file_is_refused_in_the_same_line(rig):
    rig.provider("uf", simulated=False)
    rig.provider("vola")
    rig.start()
    for text, key in wrong_files(rig):
        rig.config_path.write_text(text)
        reason = reload(rig, "reload_refused")["reason"]
        assert key in reason
        for command in ("check", "serve"):
            result = run_command(rig.folder, command, "--config", rig.config_path)
            assert (result.code, result.err.count("\n"), key in result.err) == (1, 1, True)
    still_works(rig.configure())


def failing_after_the_start(where):
    from tlmau.backends.vola.backend import VolaBackend
    from tlmau.server import unit

    def wrap(owner, name):
        sound = getattr(owner, name)

        def fail(*arguments):
            if (where / name).exists():
                raise KeyError("confidential")
            return sound(*arguments)

        setattr(owner, name, fail)

    wrap(VolaBackend, "__init__")
    wrap(unit, "warnings_for")
    wrap(unit, "context_for")


@pytest.mark.parametrize("step", ["__init__", "warnings_for", "context_for"])
def test_a_failure_that_nobody_foresaw_refuses_the_reload(rig, step):
    rig.provider("vola")
    rig.in_child = failing_after_the_start
    rig.start().configure(routes=[])
    (rig.folder / step).touch()
    assert reload(rig, "reload_refused")["reason"].endswith("it fails with KeyError")
    still_works(rig)


def test_numbers_beyond_all_use_do_not_stop_the_unit_later(rig):
    rig.provider("vola")
    rig.start()
    ages = "999999999d"
    rig.sections["backends"]["vola"] |= {"batch_size": 2**70, "report_within": ages}
    rig.configure(queue={"expire_after": ages}, retention={"keep_for": ages})
    reload(rig, "reloaded")
    still_works(rig)
