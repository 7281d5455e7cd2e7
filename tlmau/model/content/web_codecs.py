"""Python's codecs, corrected where the WHATWG Encoding standard differs. See `labels` for use."""

import codecs
from contextlib import suppress
from functools import cache

import t61codec
import webencodings  # type: ignore[import-untyped]

_C1 = range(0x80, 0xA0)
_OCTET_CHANGES = {"koi8-u": {0xAE: "ў", 0xBE: "Ў"}, "windows-1255": {0xCA: "\u05ba"}}
_NO_CHARACTER = "\ufffe"  # As `charmap_decode` has it.
# T.61 has its dollar sign at A4, but whoever sends 24 means one too.
_LAX_DOLLAR = bytes.maketrans(b"\x24", b"\xa4")

_AS_WINDOWS_JIS = str.maketrans("〜‖−¢£¬", "～∥－￠￡￢")
_AS_WINDOWS_BIG5 = str.maketrans("•､‾∼♁☉¥¢£", "‧﹑¯～⊕⊙￥￠￡")
# The edition of 2022 took these out of the private use area.
_AS_GB18030_2022 = str.maketrans(
    "\ue78d\ue78e\ue78f\ue790\ue791\ue792\ue793\ue794\ue795\ue796"
    "\ue81e\ue826\ue82b\ue82c\ue832\ue843\ue854\ue864\ue5e5\ue7c7",
    "︐︒︑︓︔︕︖︗︘︙龴龵龶龷龸龹龺龻\u3000ḿ",
)
#: For each set of several octets: the nearest codec, and the characters that it reads otherwise.
_MULTI_OCTET = {
    "gbk": ("gb18030", _AS_GB18030_2022),
    "gb18030": ("gb18030", _AS_GB18030_2022),
    "big5": ("big5hkscs", _AS_WINDOWS_BIG5),
    "euc-jp": ("euc_jp", _AS_WINDOWS_JIS),
    "iso-2022-jp": ("iso2022_jp_ext", _AS_WINDOWS_JIS),
    "euc-kr": ("cp949", {}),
    "shift_jis": ("cp932", {}),
}
_EXTENSIONS = "tlmau-extensions"


def decode_as(data: bytes, name: str) -> str:
    """`name` is the standard's, or else Python's. Raise UnicodeDecodeError."""
    if name in _MULTI_OCTET:
        return _decode_multi_octet(data, name)
    if name == "t.61":
        return t61codec.Codec().decode(data.translate(_LAX_DOLLAR))[0]
    if name in webencodings.LABELS.values() and not name.startswith("utf-"):
        return codecs.charmap_decode(data, "strict", _table(name))[0]
    return data.decode(name)


@cache
def _table(name: str) -> str:
    codec = webencodings.lookup({"iso-8859-8-i": "iso-8859-8"}.get(name, name))
    assert codec
    characters = {
        octet: codec.codec_info.decode(bytes([octet]), "ignore")[0]
        or (chr(octet) if octet in _C1 else _NO_CHARACTER)
        for octet in range(256)
    }
    return "".join((characters | _OCTET_CHANGES.get(name, {})).values())


def _decode_multi_octet(data: bytes, name: str) -> str:
    codec, changes = _MULTI_OCTET[name]
    text = data.decode(codec, _EXTENSIONS)
    if name == "shift_jis" and any(stray in text for stray in "\uf8f0\uf8f1\uf8f2\uf8f3"):
        raise UnicodeError  # Windows has private characters for the octets that are no text.
    return text.translate(changes) if any(chr(code) in text for code in changes) else text


def _read_extension(error: UnicodeError) -> tuple[str, int]:
    """Read what Windows added to a set, where Python's codec stops."""
    assert isinstance(error, UnicodeDecodeError)
    pair = error.object[error.start : error.start + 2]
    if error.encoding == "gb18030" and pair[0] == 0x80:
        return "€", error.start + 1
    with suppress(UnicodeDecodeError):
        if error.encoding == "big5hkscs":
            return pair.decode("cp950"), error.start + 2
        first = {"euc_jp": 0xA1, "iso2022_jp_ext": 0x21}.get(error.encoding)
        if first and len(pair) == 2 and all(0 <= octet - first < 94 for octet in pair):
            lead, trail = divmod((pair[0] - first) * 94 + pair[1] - first, 188)
            shifted = (lead + (0x81 if lead < 31 else 0xC1), trail + (0x40 if trail < 63 else 0x41))
            return bytes(shifted).decode("cp932"), error.start + 2
    raise error


codecs.register_error(_EXTENSIONS, _read_extension)
