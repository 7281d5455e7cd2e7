"""Small documents of each kind, made afresh."""

import io
import struct
import zipfile

from PIL import Image

from tlmau.model.content import media_types as m

PDF = b"%PDF-1.4\n1 0 obj\n<</Type/Catalog>>\nendobj\ntrailer\n<</Root 1 0 R>>\n%%EOF\n"
POSTSCRIPT = b"%!PS-Adobe-3.0\r\n72 720 moveto (Dear Anna) show\r\nshowpage\r\n"
RTF = b"{\\rtf1\\ansi Dear Anna\\par\r\n}"
HTML = b"<!DOCTYPE html>\n<html><body><p>Dear Anna</p></body></html>\n"


def saved(picture, form, **options):
    output = io.BytesIO()
    picture.save(output, form, **options)
    return output.getvalue()


def exif(orientation=1, resolution=None):
    tags = Image.Exif()
    tags[274] = orientation
    if resolution:
        tags[282], tags[283] = resolution
    return tags


def zipped(members):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return output.getvalue()


def compound_file(stream, embedded="Other"):
    """An OLE file with `stream` at the top, and `embedded` in a storage beside it."""
    none = 0xFFFFFFFF

    def entry(name, right=none, child=none):
        links = struct.pack("<III", none, right, child)
        return (name.encode("utf-16-le").ljust(68, b"\0") + links).ljust(128, b"\0")

    header = bytearray(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".ljust(512, b"\0"))
    header[30], header[48] = 9, 1
    table = struct.pack("<III", none - 2, 2, none - 1).ljust(512, b"\xff")
    entries = [entry("Root Entry", child=1), entry("ObjectPool", 4, 2), entry(embedded), entry("")]
    return bytes(header) + table + b"".join([*entries, entry(stream)]).ljust(1024, b"\0")


_DOT = Image.new("RGB", (8, 8), "red")
BY_TYPE = {
    m.PDF: PDF,
    m.POSTSCRIPT: POSTSCRIPT,
    m.RTF: RTF,
    **{
        f"image/{form}": saved(_DOT, form) for form in ["jpeg", "png", "gif", "bmp", "tiff", "webp"]
    },
    m.HEIC: b"\0\0\0\x18ftypheic\0\0\0\0mif1heic",
    m.DOCX: zipped({"word/document.xml": "<a/>", "[Content_Types].xml": "<a/>"}),
    m.XLSX: zipped({"[Content_Types].xml": "x" * 200_000, "xl/workbook.xml": "<a/>"}),
    m.ODT: zipped({"mimetype": m.ODT, "content.xml": "<a/>"}),
    m.ZIP: zipped({"a/word/document.xml": "", "[Content_Types].xml": ""}),
    m.DOC: compound_file("WordDocument", embedded="Workbook"),
    m.XLS: compound_file("Workbook", embedded="WordDocument"),
    m.LOTUS_123: b"\0\0\x1a\0\x03\x10\x04\0" + bytes(30),
    m.WORD_PRO: b"WordPro\0" + bytes(30),
}
