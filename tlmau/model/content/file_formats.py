"""Recognise a file format by its octets. Only a bounded part of a file is read for that.

A signature is long enough that no ordinary text has it: a letter may well start with "BM".
"""

import codecs
import re
import struct

from tlmau.model.content import labels
from tlmau.model.content import media_types as m
from tlmau.model.content.charsets import read_saved_text

_HEAD = 4096
_ZIP_DIRECTORY = 2**16 + 22  # Also the farthest that its end record lies from the file's end.
_OLE_ENTRIES = 256

_TYPE_BY_SIGNATURE = {
    rb"\xff\xd8\xff": m.JPEG,
    rb"\x89PNG\r\n\x1a\n": m.PNG,
    rb"II[*+]\0(?!.{4}CR)(?![ -~]\0[ -~]\0)|MM\0[*+](?!\0[ -~]\0[ -~])": m.TIFF,
    rb"BM.{12}[\x0c\x10\x28\x34\x38\x40\x6c\x7c]\0\0\0": m.BMP,
    rb"RIFF.{4}WEBPVP8": m.WEBP,
    rb"\0\0\0.ftyp(?:avi[fs]|m[is]f1.{4}(?:.{4}){0,4}avif)": m.AVIF,
    rb"\0\0\0.ftyp(?:hei[cxms]|hev[cx]|m[is]f1)": m.HEIC,
    rb"\xc5\xd0\xd3\xc6.{3}\0": m.POSTSCRIPT,  # EPS with a preview.
    rb"PK\x03\x04.{26}|PK\x05\x06\0": m.ZIP,
    rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1": m.OLE,
    rb"\0\0\x1a\0[\0-\x05]\x10|\0\0\x02\0[\x04-\x06]\x04": m.LOTUS_123,
    rb"WordPro(?:\0|\r\xfb)": m.WORD_PRO,
    rb"\x1f\x8b\x08": m.GZIP,
}
_TYPES = list(_TYPE_BY_SIGNATURE.values())
_SIGNATURE = re.compile(b"|".join(b"(%b)" % one for one in _TYPE_BY_SIGNATURE), re.DOTALL)

# These start with letters, so the start alone proves nothing.
_LEAD = rb"(?:\xef\xbb\xbf)?\s{0,64}"
_PRINT_JOB = rb"(?:\x1b%-12345X(?:@PJL[^\n]*\n|\s)*)?\x04?"
_TYPE_BY_OPENING = {
    _LEAD + rb"%PDF-": m.PDF,
    _PRINT_JOB + _LEAD + rb"%!": m.POSTSCRIPT,
    _LEAD + rb"\{\\rtf": m.RTF,
    rb"GIF8[79]a(?s:.{7})": m.GIF,
}
_OPENED_TYPES = list(_TYPE_BY_OPENING.values())
_OPENING = re.compile(b"|".join(b"(%b)" % one for one in _TYPE_BY_OPENING))
_SEQUEL = {
    m.PDF: re.compile(rb"\d\.\d\s+(?:%|\d+ \d+ obj)"),
    m.POSTSCRIPT: re.compile(rb"PS-Adobe-\d\.\d(?: [A-Z]+-\d\.\d)? *[\r\n]|(?:PS)? *[\r\n]+[%/]"),
    m.RTF: re.compile(rb"1?\s*[\\{]"),
}
_ENDING = {
    m.PDF: re.compile(rb"[\r\n]%%EOF\s*\Z"),
    m.POSTSCRIPT: re.compile(rb"\s(?:showpage|%%EOF)[\s\x04]*\Z"),
    m.RTF: re.compile(rb"\}[\s\0]*\Z"),
}

_TYPE_BY_ZIP_MEMBER = {
    b"word/document": m.DOCX,
    b"xl/workbook.xml": m.XLSX,
    b"ppt/presentation.xml": m.PPTX,
}
_OPEN_DOCUMENT = re.compile(
    rb"PK.{24}\x08\0\0\0mimetype(application/vnd\.oasis\.opendocument\.[a-z-]+)PK", re.DOTALL
)
_TYPE_BY_OLE_STREAM = {
    "WordDocument": m.DOC,
    "Workbook": m.XLS,
    "Book": m.XLS,
    "PowerPoint Document": m.PPT,
    "WordProData": m.WORD_PRO,
}

_CODEC_BY_BOM = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ODD_CONTROL = re.compile("[\x01-\x06\x10-\x19\x1c-\x1f\ufffd]")


def recognised_type(content: bytes, claimed: tuple[str | None, ...] = ()) -> str | None:
    """Return the format that the octets prove. For a `claimed` one, a weaker sign is enough."""
    head = content[:_HEAD]
    if signature := _SIGNATURE.match(head):
        found = _TYPES[(signature.lastindex or 1) - 1]
        if found == m.ZIP:
            return _zipped_type(content)
        return _ole_type(content) if found == m.OLE else found
    if opening := _OPENING.match(head):
        found = _OPENED_TYPES[(opening.lastindex or 1) - 1]
        if found in claimed or leading_text(content) is None:
            return found
        sequel, ending = _SEQUEL.get(found), _ENDING.get(found)
        if sequel and sequel.match(head, opening.end()):
            return found
        if ending and ending.search(content[-256:]):
            return found
    # Readers of PDF skip what a web server or a printer driver has put in front.
    return m.PDF if m.PDF in claimed and re.search(rb"%PDF-\d\.\d\s+[%\d]", head[:1040]) else None


def leading_text(content: bytes) -> str | None:
    """Return roughly how the text starts, however it was saved, or None if this is no text."""
    head = content[:_HEAD]
    codec = next((name for bom, name in _CODEC_BY_BOM.items() if head.startswith(bom)), None)
    if codec is None and b"\0" in head[:2] and len(content) % 2 == 0:
        codec, high = ("utf-16-be", head[::2]) if head[0] == 0 else ("utf-16-le", head[1::2])
        if sum(octet > 0x20 for octet in high) > len(high) // 4:
            return None
    text = head.removeprefix(codecs.BOM_UTF8).decode(codec or "latin-1", "replace")
    is_binary = "\0" in text or len(_ODD_CONTROL.findall(text)) > 1 + len(text) // 50
    return None if is_binary else text


def saved_text(content: bytes) -> str:
    """Return all the text of a file that has no label, or raise Unreadable with the cause."""
    if b"\0" not in content and not labels.marked_name(content):
        labels.read(content)
    try:
        text = read_saved_text(content)
    except UnicodeError:
        raise labels.Unreadable("it is not UTF-8, UTF-16 or Windows-1252") from None
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise labels.Unreadable(f"line {line} has a NUL")
    if leading_text(content) is None:
        raise labels.Unreadable("it is full of control characters")
    return text.removesuffix("\x1a")  # Old editors end a file with Ctrl-Z.


def _zipped_type(content: bytes) -> str:
    if stated := _OPEN_DOCUMENT.match(content[:256]):
        return stated[1].decode()
    end = content.rfind(b"PK\x05\x06", -_ZIP_DIRECTORY)
    start = int.from_bytes(content[end + 16 : end + 20], "little") if end >= 0 else len(content)
    directory = content[start : start + _ZIP_DIRECTORY]
    names = [entry[42:] for entry in directory.split(b"PK\x01\x02")]
    for member, found in _TYPE_BY_ZIP_MEMBER.items():
        if b"[Content_Types].xml" in directory and any(one.startswith(member) for one in names):
            return found
    return m.ZIP


def _ole_type(content: bytes) -> str:
    """Go by the streams at the top. A letter with a table in it has a Workbook further down."""
    try:
        directory = _ole_directory(content)
        waiting = list(struct.unpack_from("<I", directory, 76))
    except struct.error:
        return m.OLE
    for _ in range(4 * _OLE_ENTRIES):
        if not waiting:
            break
        start = 128 * waiting.pop()
        if len(entry := directory[start : start + 128]) == 128:
            name = entry[:64].decode("utf-16-le", "replace").partition("\0")[0]
            if name in _TYPE_BY_OLE_STREAM:
                return _TYPE_BY_OLE_STREAM[name]
            waiting += struct.unpack_from("<II", entry, 68)
    return m.OLE


def _ole_directory(content: bytes) -> bytes:
    size = 4096 if content[30:31] == b"\x0c" else 512
    (sector,), directory = struct.unpack_from("<I", content, 48), b""
    for _ in range(_OLE_ENTRIES * 128 // size):
        directory += content[size * (sector + 1) : size * (sector + 2)]
        table, place = divmod(sector, size // 4)
        if table >= 109:  # The chain's end, or beyond the tables that the header lists.
            break
        (table_sector,) = struct.unpack_from("<I", content, 76 + 4 * table)
        (sector,) = struct.unpack_from("<I", content, size * (table_sector + 1) + 4 * place)
    return directory
