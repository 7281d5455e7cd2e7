"""The spelling of each command in the text framing."""

import re
from collections.abc import Callable

from attrs import frozen

from tlmau.conversion.pages import Page
from tlmau.model.escapes import ESCAPE_ERRORS, escape_text, unescape
from tlmau.protocols.session import commands as c

_WORD = re.compile(r'(?:[^ \t"]|"[^"]*")+')
_MEDIA_TYPE = re.compile(r"[\w!#$&^.+-]+/[\w!#$&^.+-]+(?: *;[ -~]*)?", re.ASCII)
_LONGEST_VALUE = 255  # Of a name or a type. Escaped, both still fit on the recipient's line.


class LineError(Exception):
    """What is wrong with a command line. It never quotes a value, which may be a password."""


@frozen
class Syntax:
    usage: str
    positionals: int
    options: frozenset[str]  # One that takes a value ends in "=".
    build: Callable[[list[str], dict[str, str]], c.Command]


def _number(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", word):
        raise LineError("a reference or checkpoint must be a number")
    return int(word)


def check_labels(media_type: str | None, name: str | None) -> None:
    """Whichever framing brings a document, its recipient may get it in this one."""
    if media_type is not None and not _MEDIA_TYPE.fullmatch(media_type):
        raise LineError("TYPE must be a media type, such as image/jpeg")
    if max(len(media_type or ""), len(name or "")) > _LONGEST_VALUE:
        raise LineError(f"TYPE and NAME may have at most {_LONGEST_VALUE} characters")


def _page(reference: str, checkpoint: int, options: dict[str, str]) -> Page:
    media_type, name = options.get("TYPE="), options.get("NAME=")
    check_labels(media_type, name)
    return Page(
        content=b"",
        reference=_number(reference),
        checkpoint=checkpoint,
        more="MORE" in options,
        as_lines="SIZE=" not in options,
        media_type=media_type,
        name=name or None,
    )


def _css(words: list[str], options: dict[str, str]) -> c.Css:
    charset, coding = options.get("CHARSET=", "UTF-8"), options.get("CODING=", "TEXT")
    password, zone = options.get("PASSWORD=", ""), options.get("TIMEZONE=")
    return c.Css(words[0], password, charset.upper(), coding.upper(), zone and zone.upper())


def _syntax(usage: str, build: Callable[[list[str], dict[str, str]], c.Command]) -> Syntax:
    options = re.findall(r"\[([A-Z]+=?)", usage)
    return Syntax(usage, usage.partition("[")[0].count("<"), frozenset(options), build)


_CONTENT = "[TYPE=<media type>] [NAME=<file name>] [SIZE=<octets>] [MORE]"
SYNTAX = {
    syntax.usage.split()[0]: syntax
    for syntax in (
        _syntax(
            "CSS <terminal id> [PASSWORD=<secret>] [CHARSET=UTF-8|T.61] [CODING=TEXT|BER]"
            " [TIMEZONE=UTC]",
            _css,
        ),
        _syntax("RSSP <unit id> <session id>", lambda words, _: c.Rssp(*words)),
        _syntax(
            f"CDS <ref> [CONTROL] {_CONTENT}",
            lambda words, options: c.Cds(_page(words[0], 1, options), "CONTROL" in options),
        ),
        _syntax(
            f"CDC <ref> <checkpoint> [SESSION=<session id>] {_CONTENT}",
            lambda words, options: c.Cdc(
                _page(words[0], _number(words[1]) + 1, options), options.get("SESSION=")
            ),
        ),
        _syntax("RDPBP <ref> <checkpoint>", lambda words, _: c.Rdpbp(*map(_number, words))),
        _syntax("RDEP <ref>", lambda words, _: c.Rdep(_number(words[0]))),
        _syntax("CDD <ref>", lambda words, _: c.Cdd(_number(words[0]))),
        _syntax("RDDP <ref>", lambda words, _: c.Rddp(_number(words[0]))),
        _syntax("CSCC [OWN]", lambda _, options: c.Cscc("OWN" in options)),
        _syntax("RSCCP", lambda *_: c.Rsccp()),
        _syntax("CSE", lambda *_: c.Cse()),
        _syntax("RSEP", lambda *_: c.Rsep()),
    )
}
_WITH_REASON: dict[str, Callable[[str], c.Command]] = {"RSSN": c.Rssn, "RDGR": c.Rdgr, "CSA": c.Csa}


def split(line: str) -> list[str]:
    """Return a line's words. A quote that is never closed counts as a space."""
    return [word.replace('"', "") for word in _WORD.findall(line)] if '"' in line else line.split()


def read_line(line: str, words: list[str]) -> c.Command:
    """Return the command, without its content, or raise LineError."""
    name = words[0].upper() if words else ""
    if name in _WITH_REASON:
        return _WITH_REASON[name](unescape(line.strip()[len(name) :].strip()))
    syntax = SYNTAX.get(name)
    if syntax is None:
        shown = f" {name}" if re.fullmatch(r"[A-Z0-9.:-]{1,12}", name) else ""
        raise LineError(f"unknown command{shown}; send CSS, CDS, CDC, CDD, CSCC, RDEP or CSE")
    if line.count('"') % 2:
        raise LineError("a double quote is not closed")
    positionals, options = words[1 : 1 + syntax.positionals], {}
    for word in words[1 + syntax.positionals :]:
        key, equals, value = word.partition("=")
        options[key.upper() + equals] = unescape(value)
    complete = len(words) == 1 + syntax.positionals + len(options)
    if not complete or not syntax.options.issuperset(options):
        raise LineError(f"write {syntax.usage}")
    return syntax.build(positionals, options)


def write_line(command: c.Command) -> bytes:
    # Nearly every line is one of these two.
    if type(command) is c.Rdep:
        return b"RDEP %d\r\n" % command.reference
    if type(command) is c.Cds:
        page = command.page
        if page.as_lines and not (page.media_type or page.name or page.more):
            return b"CDS %d%b\r\n" % (page.reference, b" CONTROL" * command.control)
    words = [type(command).__name__.upper(), *filter(None, _arguments(command))]
    return " ".join(words).encode("ascii", ESCAPE_ERRORS) + b"\r\n"


def _arguments(command: c.Command) -> list[str]:
    match command:
        case c.Cdd(reference) | c.Rddp(reference):
            return [str(reference)]
        case c.Cds(page, control):
            return [str(page.reference), "CONTROL" * control, *_content_options(page)]
        case c.Cdc(page, session_id):
            session = _option("SESSION", session_id)
            return [str(page.reference), str(page.checkpoint - 1), session, *_content_options(page)]
        case c.Rdpbp(reference, checkpoint):
            return [str(reference), str(checkpoint)]
        case c.Css(terminal_id, password, charset, coding, timezone):
            return [
                _quoted(terminal_id),
                _option("PASSWORD", password),
                _option("CHARSET", charset) * (charset != "UTF-8"),
                _option("CODING", coding) * (coding != "TEXT"),
                _option("TIMEZONE", timezone),
            ]
        case c.Rssp(unit_id, session_id):
            return [_quoted(unit_id), session_id]
        case c.Rssn(reason) | c.Rdgr(reason) | c.Csa(reason):
            return [escape_text(reason)]
        case c.Cscc(own):
            return ["OWN" * own]
    return []


def _content_options(page: Page) -> list[str]:
    size = "" if page.as_lines else f"SIZE={page.size}"
    return [_option("TYPE", page.media_type), _option("NAME", page.name), size, "MORE" * page.more]


def _option(key: str, value: str | None) -> str:
    return f"{key}={_quoted(value)}" if value else ""


def _quoted(value: str) -> str:
    escaped = escape_text(value).replace('"', "_x0022_")
    return f'"{escaped}"' if " " in escaped else escaped
