"""Media types and their extensions. No table of the host's is read, so that every node agrees."""

import mimetypes
import re
from functools import cache

from tlmau.model.message import PLAIN_TEXT

OCTETS = "application/octet-stream"
PDF = "application/pdf"
POSTSCRIPT = "application/postscript"
RTF = "application/rtf"
HTML = "text/html"
JPEG = "image/jpeg"
PNG = "image/png"
GIF = "image/gif"
BMP = "image/bmp"
TIFF = "image/tiff"
WEBP = "image/webp"
HEIC = "image/heic"
AVIF = "image/avif"
G3_FAX = "image/g3fax"
ZIP = "application/zip"
GZIP = "application/gzip"
OLE = "application/x-ole-storage"
DOC = "application/msword"
XLS = "application/vnd.ms-excel"
PPT = "application/vnd.ms-powerpoint"
DOCX = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
PPTX = "application/vnd.openxmlformats-officedocument.presentationml.presentation"
ODT = "application/vnd.oasis.opendocument.text"
ODS = "application/vnd.oasis.opendocument.spreadsheet"
ODP = "application/vnd.oasis.opendocument.presentation"
WORD_PRO = "application/vnd.lotus-wordpro"
LOTUS_123 = "application/vnd.lotus-1-2-3"

# The usual extension comes first.
EXTENSIONS: dict[str, tuple[str, ...]] = {
    PLAIN_TEXT: (".txt",),
    PDF: (".pdf",),
    POSTSCRIPT: (".ps", ".eps"),
    RTF: (".rtf",),
    HTML: (".html", ".htm"),
    JPEG: (".jpg", ".jpeg", ".jpe", ".jfif"),
    PNG: (".png",),
    GIF: (".gif",),
    BMP: (".bmp",),
    TIFF: (".tif", ".tiff"),
    WEBP: (".webp",),
    HEIC: (".heic", ".heif"),
    AVIF: (".avif",),
    G3_FAX: (".g3",),
    ZIP: (".zip",),
    DOC: (".doc",),
    XLS: (".xls",),
    PPT: (".ppt",),
    DOCX: (".docx",),
    XLSX: (".xlsx",),
    PPTX: (".pptx",),
    ODT: (".odt",),
    ODS: (".ods",),
    ODP: (".odp",),
    WORD_PRO: (".lwp",),
    LOTUS_123: (".123", ".wk4", ".wk3"),
    "application/epub+zip": (".epub",),
    "application/vnd.ms-excel.sheet.macroenabled.12": (".xlsm",),
    "application/vnd.ms-outlook": (".msg",),
    "application/vnd.ms-word.document.macroenabled.12": (".docm",),
    "application/xml": (".xml",),
    "text/calendar": (".ics",),
    "text/markdown": (".md",),
    "text/vcard": (".vcf",),
}
_TYPE_BY_ALIAS = {
    "application/acrobat": PDF,
    "application/x-pdf": PDF,
    "application/x-rtf": RTF,
    "application/x-zip-compressed": ZIP,
    "application/x-gzip": GZIP,
    "image/jpg": JPEG,
    "image/pjpeg": JPEG,
    "image/tif": TIFF,
    "image/x-bmp": BMP,
    "image/x-ms-bmp": BMP,
    "image/x-png": PNG,
    "image/x-tiff": TIFF,
    "text/rtf": RTF,
    "application/binary": OCTETS,
    "application/download": OCTETS,
    "application/force-download": OCTETS,
    "application/unknown": OCTETS,
    "application/x-download": OCTETS,
    "binary/octet-stream": OCTETS,
}
_EXTENSION = re.compile(r"\.[a-z0-9]{1,8}\Z")


def essence_of(media_type: str) -> str:
    """Return the type without its parameters, under its registered name."""
    essence = media_type.partition(";")[0].strip().lower()
    return _TYPE_BY_ALIAS.get(essence, essence)


def type_by_name(name: str | None) -> str | None:
    extension = name and _EXTENSION.search(name.rstrip(". ")[-9:].lower())
    return _type_by_extension().get(extension[0]) if extension else None


def extension_of(media_type: str) -> str:
    essence = essence_of(media_type)
    known = (one for one, its_type in _type_by_extension().items() if its_type == essence)
    return EXTENSIONS[essence][0] if essence in EXTENSIONS else next(known, ".bin")


@cache
def _type_by_extension() -> dict[str, str]:
    built_in = mimetypes.MimeTypes().types_map[True]  # An instance has only Python's own table.
    ours = {one: media_type for media_type, its in EXTENSIONS.items() for one in its}
    return {one: its for one, its in built_in.items() if its != OCTETS} | ours
