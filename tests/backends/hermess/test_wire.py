"""Hermess's replies, callbacks and reports, and the two files that steer fail-over."""

from datetime import datetime

import pytest

from tests.support.bank import EXAMPLE
from tlmau.backends.hermess import wire
from tlmau.backends.hermess.failover import load_failover
from tlmau.backends.hermess.wire import Setback
from tlmau.settings import SettingError

NOT_SENT = (
    '<messaggio esito="0" codEsito="Hermess" msgEsito="operatore_KO" stepN="1">'
    "<operatore>2</operatore><codice>A_1_M1</codice><esito>valido</esito></messaggio>"
)
WRAPPED = f'<bearer-result esito="0" codEsito="0" msgEsito="">{NOT_SENT}</bearer-result>'


def down(operator):
    return Setback("Hermess", "operatore_KO", operator)


@pytest.mark.parametrize(
    ("reply", "setback"),
    [
        (WRAPPED, down("2")),
        (NOT_SENT, down("2")),
        ("operatore_KO", Setback("", "operatore_KO", "")),
        ("<esito>operatore_KO</esito>", Setback("", "operatore_KO", "")),
        ("", None),
        ("OK", None),
        ('<bearer-result esito="0" codEsito="0" msgEsito=""/>', None),
        ("<messaggio><testo>operatore_KO</testo><subCli>operatore_KO</subCli></messaggio>", None),
        ("<messaggio><testo>a & operatore_KO</testo></messaggio>", None),
    ],
)
def test_a_reply_is_acceptance_unless_hermess_itself_says_operatore_ko(reply, setback):
    assert wire.read_reply(reply.encode()) == setback


def test_many_texts_that_never_end_are_passed_over():
    # A reader that took quadratic time would not finish.
    assert wire.read_reply(b"<!x" + b"<testo>" * 200_000 + b"operatore_KO").operator == ""


def test_a_callback_is_read_bare_or_wrapped():
    for xml in (NOT_SENT, WRAPPED):
        assert wire.read_callback(xml.encode()) == ("A_1_M1", down("2"))
    with pytest.raises(ValueError, match="<codice> is missing"):
        wire.read_callback(b"<messaggio/>")


@pytest.mark.parametrize(
    "time", ["20270131093005", "20270131093005000", "2027-01-31 09:30:05.0", "31/01/2027 09:30:05"]
)
def test_reports_are_read_with_any_spelling_of_their_time(time):
    xml = (
        f"<outputIn><id_msg><codice>A_1</codice><data>{time}</data><stato>x</stato><!-- note -->"
        "<tipoNotifica>C</tipoNotifica><operatore>1</operatore><operatoreMNP>2</operatoreMNP>"
        "</id_msg><id_msg><codice/></id_msg><id_msg><codice>B_1</codice></id_msg></outputIn>"
    )
    assert wire.read_statuses(xml.encode()) == [
        wire.Status("A_1", True, "x", "1", "", datetime.fromisoformat("2027-01-31T09:30:05")),
        wire.Status("B_1", False, "", "", "", None),
    ]


def test_an_unescaped_echo_of_the_text_does_not_stop_fail_over():
    xml = WRAPPED.replace("<codice>", "<testo>A & B <a> </testo><!--</testo><codice>").encode()
    assert wire.read_callback(xml) == ("A_1_M1", down("2"))
    assert wire.read_reply(xml) == down("2")
    assert wire.read_reply(b"<p>Esito:</p> operatore_KO") is not None


@pytest.mark.parametrize(
    ("before", "codes"),
    [
        ("<id_msg><codice>A</codice></id_msg></outputIn><?xml version='1.0'?><outputIn>", "AB"),
        ("<id_msg><codice>A</codice><descrErrore>R&S: 1 < 2\x02</descrErrore></id_msg>", "AB"),
        ("<id_msg><codice>A</codice><!-- open <cliente/><!-- shut --></id_msg>", "AB"),
        ("<id_msg><codice>A</codice><descrErrore><br></descrErrore></id_msg>", "B"),
    ],
)
def test_a_flaw_in_one_report_loses_no_other(before, codes):
    xml = f"<outputIn>{before}<id_msg><codice>B</codice></id_msg></outputIn>"
    assert [one.code for one in wire.read_statuses(xml.encode())] == list(codes)


def test_only_an_empty_reply_or_an_empty_list_means_no_reports():
    assert wire.read_statuses(b"\r\n") == wire.read_statuses(b"<outputIn/>") == []
    with pytest.raises(ValueError, match="<outputIn> is missing"):
        wire.read_statuses(b"<html/>")


@pytest.fixture
def failover(tmp_path):
    def load(errors=("", ""), routes=("", "")):
        files = {"mapping_errori.xml": errors, "mandatory_routers.xml": routes}
        for name, change in files.items():
            (tmp_path / name).write_text((EXAMPLE / name).read_text().replace(*change), "utf-16")
        return load_failover(*(tmp_path / name for name in files))

    return load


def test_a_mapped_error_picks_the_route_and_each_further_one_its_next_step(failover):
    def operator_after(*setbacks):
        return (failover().step_after(setbacks) or {}).get("operatore")

    assert operator_after(down("6")) == operator_after(Setback("", "OPERATORE_KO", "1")) == "8"
    assert operator_after(down("6"), down("8")) == "9"
    assert operator_after(down("6"), down("8"), down("9")) is None
    assert operator_after(down("3")) is None
    assert operator_after(Setback("Hermess", "numero_errato", "6")) is None
    assert operator_after(Setback("Rete", "operatore_KO", "6")) is None


def test_an_error_that_is_mapped_at_a_later_step_changes_the_route(failover):
    second = (
        "<errore><errorNumber>2</errorNumber><listaOperatori><operatore>8</operatore>"
        "</listaOperatori><mappingMandatorio>020</mappingMandatorio></errore></mappingErrori>"
    )
    route = (
        '<route code="020"><step><stepNumber>2</stepNumber><sms><operatore>4</operatore>'
        "<cellulare>3470000009</cellulare></sms></step></route></mandatoryRoutes>"
    )
    loaded = failover(("</mappingErrori>", second), ("</mandatoryRoutes>", route))
    assert loaded.step_after([down("6"), down("8")]) == {"operatore": "4", "numtel": "3470000009"}


@pytest.mark.parametrize("spelling", ["mnp", "mnt", "mntp", "mpn"])
def test_mnp_is_read_in_each_spelling(failover, spelling):
    assert failover(routes=("mntp", spelling)).step_after([down("6")])["mnp"] == "stop"


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"errors": (">010<", ">011<")}, 'errors_file: .* has no step 1 in a route "011"'),
        ({"errors": ("Number>1<", "Number>x<")}, "errors_file: <errorNumber> must be a number"),
        ({"errors": ("</errore>", "")}, "errors_file: mapping_errori.xml: broken XML"),
        ({"routes": ("Number>2<", "Number>1<")}, "routes_file: route 010 has step 1 twice"),
        ({"routes": (">9<", "><")}, "routes_file: route 010, step 2 needs <sms> with an"),
        ({"routes": (">Hermess<", ">Other<")}, "routes_file: .* another <provider>"),
    ],
)
def test_a_wrong_file_names_its_key_and_its_fault(failover, changes, told):
    with pytest.raises(SettingError, match=told):
        failover(**changes)
