"""docs/reference/terminal-protocol.md against the unit."""

import re

from tests.protocols.tapdu.spelling import read, refusal
from tests.support.project import ROOT
from tests.support.rig import ACME
from tlmau.model.addressing.written_names import ATTRIBUTES
from tlmau.protocols.session.command_lines import SYNTAX
from tlmau.protocols.tapdu.elements import ELEMENTS
from tlmau.protocols.tapdu.tapdus import TAPDUS

PAGE = (ROOT / "docs/reference/terminal-protocol.md").read_text(encoding="utf-8")


def blocks(kind):
    return re.findall(rf"```{kind}\n(.*?)\n```", PAGE, re.S)


def without_times_and_ids(line):
    return re.sub(r"\d\d-\d\d-\d\d-\d\d:\d\d|\b[0-9A-Z]{16}$", "*", line)


def test_the_session_on_the_page_runs_as_shown(rig):
    vola = rig.provider("vola")
    vola.switches.silent = True  # Until the unit has answered CSCC.
    rig.subscribe(ACME)
    terminal = rig.socket()
    (session,) = blocks("session")
    for line in session.split("\n"):
        if line.startswith(">"):
            terminal.write(line[2:])
        else:
            assert without_times_and_ids(terminal.line()) == without_times_and_ids(line[2:])
        if line == "< CSCC":
            vola.switches.silent = False
    assert terminal.line() is None


def test_the_page_names_every_command_tapdu_element_and_keyword():
    ids = [f"`{kind.NUMBER}: {kind.NAME}:`" for kind in TAPDUS]
    ids += [f"`{element.number}: {element.name}:`" for element in ELEMENTS.values()]
    assert [one for one in ids if one not in PAGE] == []
    options = {option.rstrip("=") for syntax in SYNTAX.values() for option in syntax.options}
    assert {*SYNTAX, *options, *ATTRIBUTES} - set(re.findall(r"\w+", PAGE)) == set()


def test_the_examples_of_the_text_coding_mean_what_the_page_says():
    (spellings,) = blocks("spellings")
    priorities = {read(f"SEND:\n{line}").message.priority.value for line in spellings.split("\n")}
    assert priorities == {"Urgent"}
    send = read("\n".join(["SEND:", *blocks("elements")]))
    assert [(bool(to.alternate), to.rn_request) for to in send.message.to] == [
        (True, False),
        (False, True),
    ]
    assert dict(send.options) == {"sender": "ACME", "cost_centre": "C42", "note": "Rossi, Anna"}
    cause, _, detail = refusal("SEND:\n62: 1\n13: Soon").partition(": ")
    assert f"9: ERRORS: {cause} <<{detail}>>" in PAGE
