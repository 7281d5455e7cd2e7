"""Turn octets and the label of their character set into text. Nothing is ever replaced by U+FFFD.

A label means what it means to a browser (the WHATWG Encoding standard). Those that browsers lack or
refuse, such as UTF-7, T.61 and the DOS code pages, mean what they say. `decode` trusts the label,
and `read` is for text whose label may be missing or stale. Both raise Unreadable.
"""

import codecs
import encodings
import pkgutil
import re
from contextlib import suppress
from encodings.aliases import aliases
from functools import cache

import webencodings  # type: ignore[import-untyped]

from tlmau.model.content.web_codecs import decode_as

_LONGEST_LABEL = 60
_BOMS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # It starts as the next one does.
    (codecs.BOM_UTF16_LE, "utf-16le"),
    (codecs.BOM_UTF16_BE, "utf-16be"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
)
_NOT_CHARACTER_SETS = {
    *("aliases", "charmap", "idna", "mbcs", "oem", "punycode", "raw_unicode_escape", "rot_13"),
    *("undefined", "unicode_escape"),
}
#: Labels that neither browsers nor Python know, without their punctuation.
_OTHER_LABELS = {
    **dict.fromkeys(("t61", "t618bit", "isoir103", "csiso103t618bit", "teletex"), "t.61"),
    **dict.fromkeys(("utf8sig", "utf8bom", "utf8mb4", "cp65001"), "utf-8"),
    **dict.fromkeys(("cp50220", "cp50221", "iso2022jpms"), "iso-2022-jp"),
    **dict.fromkeys(("cp51932", "eucjpms"), "euc-jp"),
    **dict.fromkeys(("unicode20utf7", "csunicode11utf7"), "utf-7"),
    **dict.fromkeys(("ucs4", "iso10646ucs4"), "utf-32"),
    **dict.fromkeys(("macce", "maccentraleurroman"), "mac-latin2"),
    "latin0": "iso-8859-15",
    "cp932": "shift_jis",
    "cp949": "euc-kr",
    "cp950": "big5",
    "cp936": "gbk",
}
_EAST_ASIAN = ("gbk", "gb18030", "big5", "euc-kr", "euc-jp", "shift_jis")
_ALPHABETS = tuple(f"cp{page}" for page in range(1250, 1259))
_TOO_MANY_FOR_CHANCE = 8  # Characters of two octets in sound UTF-8.
_LATIN_WORD = re.compile(r"[A-Za-z] ?[\xa0-\u017f]|[\xa0-\u017f] ?[A-Za-z]")
# As Windows-1252, Turkish letters are Icelandic ones, and Polish and Czech ones are signs or odd.
_TURKISH, _ICELANDIC = re.compile(rb"[\xf0\xfd\xfe]"), re.compile(rb"[\xe1\xed\xf3\xfa]")
_CENTRAL_EUROPEAN = re.compile(
    rb"[a-z\xe0-\xff][\xb3\xb9\xba\xbe\xbf][a-z\xe0-\xff]|z\xb3|\xf8[\xed\xe1]|\xec[a-z]{2}"
)
_NOT_WESTERN = re.compile(
    rb"[\x1b\x81\x8d\x8f\x90\x9d]"  # An escape, and the holes of Windows-1252.
    rb"|\xa4"  # The euro sign, if it is ISO 8859-15.
    rb"|[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x84]"  # UTF-8 that is damaged elsewhere.
)
_RUN_BEYOND_ASCII = re.compile(rb"[\xc0-\xff][\xa1-\xff]{3,}")
_USUAL_IN_THE_WEST = "àáâäçèéêëìíîïñòóôöùúûüßÀÁÂÄÇÈÉÊËÌÍÎÏÑÒÓÔÖÙÚÛÜ«»°£§".encode("cp1252")
_C1 = re.compile(rb"[\x80-\x9f]")


class Unreadable(ValueError):
    """The label is unknown, or the octets don't fit it. The reason quotes none of the text."""


def name_of(label: str) -> str | None:
    """Return the one name of the set that `label` stands for, or None if it is unknown."""
    label = label.strip(" \t\r\n\f\"'").lower()
    if len(label) > _LONGEST_LABEL or not label.isascii():
        return None
    if name := _web_name(label):
        return name
    key = _bare(re.sub(r":[0-9]{4}$", "", label)).removeprefix("x")  # Without its edition's year.
    as_code_page = re.sub(r"^(windows|win|ibm|ms|dos|cp)0*(?=[0-9]{3})", "cp", key)
    return _names().get(key) or _names().get(as_code_page)


def marked_name(data: bytes) -> str | None:
    """Return the set that a byte order mark at the start announces."""
    return next((name for bom, name in _BOMS if data.startswith(bom)), None)


def decode(data: bytes, label: str) -> str:
    """Return the text as a browser reads it: by its byte order mark, or else by `label`."""
    name = marked_name(data) or name_of(label)
    if name is None:
        raise Unreadable(f"the character set {label[:_LONGEST_LABEL]!a} is unknown")
    try:
        text = decode_as(data, name)
        text.encode()  # UTF-7 can spell half of a surrogate pair.
    except UnicodeDecodeError as error:
        raise Unreadable(f"octet {error.start + 1} is not {name}") from None
    except (UnicodeError, RuntimeError):  # The latter is from Python's ISO 2022 codecs.
        raise Unreadable(f"the text is not {name}") from None
    return text.removeprefix("\ufeff")


def read(data: bytes, *labels: str | None) -> str:
    """Return text that may have been saved again under its old label, or have none.

    A byte order mark decides. Then comes UTF-8 that can't be chance, and then the first of `labels`
    that fits. Failing those, the text must be UTF-8, or look like Western text in Windows-1252.
    """
    return read_with_label(data, *labels)[0]


def read_with_label(data: bytes, *labels: str | None) -> tuple[str, str]:
    """Return what `read` does, and the label that proved right."""
    if marked := marked_name(data):
        return decode(data, marked), marked
    as_utf8, problems = _as_utf8(data), []
    for label in filter(None, labels):
        if as_utf8 and _outranks(as_utf8, name_of(label)):
            return as_utf8, "utf-8"
        if name_of(label) == "iso-8859-15" and _C1.search(data):  # Windows has saved it.
            label = "windows-1252"
        try:
            return decode(data, label), label
        except Unreadable as problem:
            problems.append(problem)
    if as_utf8 is not None and not (problems and re.search("\x1b[$(]", as_utf8)):
        return as_utf8, "utf-8"
    may_be_western = all(name_of(label) in (None, "utf-8") for label in filter(None, labels))
    if may_be_western and _looks_western(data):
        return decode(data, "windows-1252"), "windows-1252"
    raise problems[0] if problems else Unreadable("it is not UTF-8, and names no character set")


def _looks_western(data: bytes) -> bool:
    runs = (run[0] for run in _RUN_BEYOND_ASCII.finditer(data))  # Another script's words.
    is_turkish = _TURKISH.search(data) and not _ICELANDIC.search(data)
    if is_turkish or _CENTRAL_EUROPEAN.search(data):
        return False
    return not (_NOT_WESTERN.search(data) or any(run.strip(_USUAL_IN_THE_WEST) for run in runs))


def _as_utf8(data: bytes) -> str | None:
    with suppress(UnicodeDecodeError):
        return data.decode()
    return None


def _outranks(as_utf8: str, name: str | None) -> bool:
    """A few letters of another set can be sound UTF-8 by chance: GBK's 学校 is ѧУ."""
    if as_utf8.isascii() or "\0" in as_utf8:
        return False
    beyond_ascii = len(as_utf8) - len(as_utf8.encode("ascii", "ignore"))
    if beyond_ascii >= _TOO_MANY_FOR_CHANCE or max(as_utf8) >= "\u0800":
        return True
    if name in _EAST_ASIAN:
        return bool(_LATIN_WORD.search(as_utf8))
    if name == "windows-1252" and re.search("[\xa0-\u017f\u0218-\u021b]", as_utf8):
        return True
    return any(len(as_utf8.encode(page, "ignore")) == len(as_utf8) for page in _ALPHABETS)


def _web_name(label: str) -> str | None:
    name: str | None = webencodings.LABELS.get(label)
    return None if name in ("replacement", "x-user-defined") else name


def _bare(label: str) -> str:
    return re.sub(r"[^a-z0-9]", "", label.lower())


@cache
def _names() -> dict[str, str]:
    """Python's own look-up would remember every label that a stranger makes up."""
    web = {_bare(label): name for label in webencodings.LABELS if (name := _web_name(label))}
    modules = {module.name for module in pkgutil.iter_modules(encodings.__path__)}
    sets = {one for one in modules - _NOT_CHARACTER_SETS if not one.endswith("_codec")}
    known = web | _OTHER_LABELS
    python = {
        _bare(label): known.get(_bare(module), module.replace("_", "-"))
        for label, module in (*aliases.items(), *((one, one) for one in sets))
        if module in sets
    }
    return python | known
