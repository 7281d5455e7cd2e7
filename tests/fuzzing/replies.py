"""What providers and the bank send us. The first octet chooses the reader."""

import traceback
from contextlib import contextmanager
from datetime import datetime
from zoneinfo import ZoneInfo

import tlmau
from tests.support.project import ROOT
from tlmau.backends.base import provider_time
from tlmau.backends.hermess import wire as hermess
from tlmau.backends.intime import statuses
from tlmau.backends.intime import wire as intime
from tlmau.backends.network import ftp_listings
from tlmau.backends.vola import wire as vola
from tlmau.faces.bank import bank_xml
from tlmau.model.addressing.numbers import network_number
from tlmau.model.message import Document

ROME = ZoneInfo("Europe/Rome")


def _check_times(times):
    for time in filter(None, times):
        provider_time(time, ROME, 0)


def _vola(data):
    _, said = vola.read_reply(data)
    _check_times(status.at for status in vola.read_statuses(said))
    for read in (vola.read_nothing, vola.read_credit, vola.read_senders, _vola_receipts, _vola_sms):
        with own_refusal():
            read(said)


def _vola_receipts(said):
    vola.read_receipts(said, 2)


def _vola_sms(said):
    for sms in vola.read_received(said)[1]:
        _check_times([sms.at])
        network_number(sms.sender, "IT")


def _hermess(data):
    hermess.read_reply(data)
    with own_refusal():
        hermess.read_code(hermess.read_callback(data)[0])
    _check_times(status.at for status in hermess.read_statuses(data))


def _intime(data):
    receivers = intime.read_receivers(data)
    assert len(statuses.rejections(receivers, "receiver t-1 is wrong")) == len(receivers)


def _ftp(data):
    lines = [line.decode("latin-1") for line in data.splitlines() if line.strip()]
    for found in (ftp_listings.read_facts(lines), ftp_listings.read_list(lines) or {}):
        assert not any("/" in name for name in found)


def _bank(data):
    try:
        request = bank_xml.read_request(data, ("bulk", "alert"))
    except ValueError as error:
        assert any(cause in str(error) for cause in ("XML", "<", "the text"))
        raise
    assert request.contacts
    _check_times([request.expires])


READERS = (_vola, _hermess, _intime, _ftp, _bank)


@contextmanager
def own_refusal():
    """Pass over a ValueError only where our code raises it. One from `int` explains nothing."""
    try:
        yield
    except ValueError as error:
        origin = traceback.extract_tb(error.__traceback__)[-1]
        if not (origin.filename.startswith(tlmau.__path__[0]) and origin.line.startswith("raise")):
            raise


def reply(data):
    with own_refusal():
        READERS[sum(data[:1]) % len(READERS)](data[1:])
        return True
    return False


def seeds():
    message = intime.Message(datetime(2026, 1, 2), "Ciao", [Document(b"a")])  # noqa: DTZ001
    mms = intime.write_file("1", None, [(message, {"t-1": "+393470000001", "t-2": "+39347"})])
    bank = (ROOT / "examples" / "bank" / "request.xml").read_bytes()
    formatted = bank.replace(b">uf</tipo>", b">f</tipo><dataScadenza>20261025023000</dataScadenza>")
    by_reader = {
        _vola: [
            b"<html><body>01 12.5</body></html>",
            b"01 ACME:P,00393470000001:T\n",
            b"01 1;71,72;null\t2;0;+39347\r\n",
            b"01 71\t2026-10-25,02:30:00,393470000001,4,103;25-10-2026,02:30,39347,3\n",
            b"01 1 2026-10-25\t02:30:00\t393470000001\tCiao\t4800\tnull\x1f\n",
        ],
        _hermess: [
            b'<?xml version="1.0" encoding="ISO-8859-1"?><messaggio codEsito="E" '
            b'msgEsito="operatore_KO"><operatore>1</operatore><codice>A_1R1_M2</codice>'
            b"<testo>a & b <\xe8</testo></messaggio>",
            b"<outputIn><id_msg><codice>A_1</codice><tipoNotifica>C</tipoNotifica><stato>ok</stato>"
            b"<data>20261025023000123</data></id_msg><!-- a --><id_msg><codice>A_2</codice>"
            b"<data>25/10/2026 02:30:00</data><descrErrore>&#232;</descrErrore>"
            b"</id_msg></outputIn>",
        ],
        _intime: [mms.replace(b"<receiver ", b'<receiver status="20" ', 1)],
        _ftp: [
            b"type=file;size=12;modify=20261025023000; a.xml\r\ntype=dir; sent\r\n",
            b"total 2\n-rw-r--r-- 1 a b 12 Oct 25 02:30 a b.xml\ndrwx------ 1 a 0 Jan 1 2026 c\n",
            b"10-25-26  02:30AM  12 a.xml\r\n10-25-26  02:30AM  <DIR> sent\r\n",
        ],
        _bank: [bank, formatted.replace(b"<footer>", b"<footer><testo>Ciao</testo>")],
    }
    return [bytes([READERS.index(read)]) + one for read, some in by_reader.items() for one in some]
