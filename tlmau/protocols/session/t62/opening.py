"""The SPDUs that open a session: CSS, and RSSP or RSSN."""

from contextlib import suppress

from tlmau.model.content.charsets import Charset
from tlmau.model.names import as_session_id
from tlmau.protocols.session import commands as c
from tlmau.protocols.session.t62 import unverified
from tlmau.protocols.session.t62.spdus import (
    Kind,
    P,
    Parameters,
    Reason,
    Values,
    WrongValue,
    write_spdu,
)

RELEASE_TRANSPORT = 0x01  # A bit of P.DISCONNECT.

_T62_UNITS = 0x0349  # Half duplex, minor sync, activities, capability data and exceptions.
_NEEDED_UNITS = 0x0041  # Half duplex and activities.
_VERSION_1: Values = {P.OPTIONS: b"\x00", P.VERSION: b"\x01"}
_LONGEST_REFERENCE = {P.DATE_AND_TIME: 64, P.SESSION_NUMBER: 4}


def write_css(css: c.Css) -> bytes:
    return write_spdu(
        Kind.CSS,
        {
            P.SESSION_REFERENCE: _reference(P.CALLING_ID, css.terminal_id, css.reference),
            P.SESSION_CAPABILITIES: {P.WINDOW: bytes([unverified.DEFAULT_WINDOW])},
            P.CONNECT_ITEM: _VERSION_1,
            P.SERVICE: unverified.TELEMATIC_SERVICE,
            P.FUNCTIONAL_UNITS: _T62_UNITS.to_bytes(2),
            P.USER_DATA: css.password or None,
            P.CHARSET: None if css.charset == Charset.T61.value else css.charset,
            P.CODING: None if css.coding == "TEXT" else css.coding,
            P.TIMEZONE: css.timezone,
            P.CONFIRMS_APART: b"\x01" if css.confirms_apart else None,
        },
    )


def read_css(given: Parameters) -> c.Css:
    """Raise WrongValue for a session that we can't hold."""
    if _units(given) & _NEEDED_UNITS != _NEEDED_UNITS:
        raise WrongValue("the functional units must include half duplex and activities")
    group = given.group(P.SESSION_REFERENCE)
    for code, longest in _LONGEST_REFERENCE.items():
        if len(group.get(code) or b"") > longest:
            raise WrongValue(f"parameter {code.value} has at most {longest} octets")
    return c.Css(
        group.text(P.CALLING_ID).strip(),
        _password(given.get(P.USER_DATA) or b""),
        given.text(P.CHARSET).upper() or Charset.T61.value,
        given.text(P.CODING).upper() or "TEXT",
        given.text(P.TIMEZONE).upper() or None,
        reference=read_reference(group),
        confirms_apart=P.CONFIRMS_APART in given,
    )


def write_rssp(rssp: c.Rssp, css: Parameters) -> bytes:
    return write_spdu(
        Kind.RSSP,
        {
            P.SESSION_REFERENCE: _answered_reference(css, rssp.unit_id, rssp.session_id),
            P.SESSION_CAPABILITIES: {P.WINDOW: bytes([read_window(css)])},
            P.CONNECT_ITEM: _VERSION_1,
            P.SERVICE: unverified.TELEMATIC_SERVICE,
            P.FUNCTIONAL_UNITS: (_units(css) & _T62_UNITS).to_bytes(2),
        },
    )


def read_rssp(given: Parameters) -> c.Rssp:
    group = given.group(P.SESSION_REFERENCE)
    session_id = read_reference(group) or ""
    return c.Rssp(group.text(P.CALLED_ID).strip(), session_id)


def write_rssn(rssn: c.Rssn, own_id: str, css: Parameters) -> bytes:
    return write_spdu(
        Kind.RSSN,
        {
            P.SESSION_REFERENCE: _answered_reference(css, own_id, None),
            P.DISCONNECT: bytes([RELEASE_TRANSPORT]),
            P.REASON: bytes([Reason.NOT_NOW if rssn.temporary else Reason.UNSPECIFIED]),
            P.EXPLANATION: rssn.reason,
        },
    )


def read_window(given: Parameters) -> int:
    window = given.group(P.SESSION_CAPABILITIES).get(P.WINDOW)
    return max(window[-1], 1) if window else unverified.DEFAULT_WINDOW


def read_reference(group: Parameters) -> str | None:
    """Return a session's date and number, spelt like a session id."""
    date, number = group.text(P.DATE_AND_TIME).strip(), group.text(P.SESSION_NUMBER).strip()
    return f"{date}/{number}" if date else None


def _reference(code: P, own_id: str, reference: str | None) -> Values:
    date, _, number = (reference or "").rpartition("/")
    return {
        code: own_id.ljust(unverified.TERMINAL_ID_LENGTH),
        P.DATE_AND_TIME: date or None,
        P.SESSION_NUMBER: number[-4:] or None,
    }


def _answered_reference(css: Parameters, own_id: str, session_id: str | None) -> Values:
    """Name the session, in the caller's own spelling if the name is the one that it proposed."""
    group = css.group(P.SESSION_REFERENCE)
    if session_id and session_id != as_session_id(read_reference(group)):
        return _reference(P.CALLED_ID, own_id, session_id)
    theirs = {
        code: (group.get(code) or b"")[:longest] or None
        for code, longest in _LONGEST_REFERENCE.items()
    }
    return {**_reference(P.CALLED_ID, own_id, None), **theirs}


def _units(given: Parameters) -> int:
    units = given.get(P.FUNCTIONAL_UNITS)
    return _T62_UNITS if units is None else int.from_bytes(units)


def _password(octets: bytes) -> str:
    for charset in (Charset.UTF8, Charset.T61):
        with suppress(UnicodeDecodeError):
            return charset.decode(octets)
    return ""
