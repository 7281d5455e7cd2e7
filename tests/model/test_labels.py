import codecs
import random

import pytest
import webencodings

from tlmau.model.content import labels


@pytest.mark.parametrize(
    ("label", "octets", "text"),
    [
        ("ISO-8859-15", b"100\xa4", "100€"),
        (' "Latin-9" ', b"100\xa4", "100€"),
        ("latin1", b"\x80\x81\x93", "€\x81“"),
        ("latin_1", b"\x80", "€"),
        ("us-ascii", b"\xe8\x9d", "è\x9d"),
        ("iso-8859-9", b"\x80\xfd", "€ı"),
        ("tis-620", b"\x80\xa1", "€ก"),
        ("iso-8859-8-i", "שלום".encode("iso8859-8"), "שלום"),
        ("windows-1255", b"\xca", "\u05ba"),
        ("koi8-u", b"\xae", "ў"),
        ("x-mac-cyrillic", b"\x80", "А"),
        ("gb2312", "朱镕基😀".encode("gb18030") + b"\x80", "朱镕基😀€"),
        ("cp936", b"\x80\xa6\xd9", "€︐"),
        ("ks_c_5601-1987", "똠방".encode("cp949"), "똠방"),
        ("shift_jis", "①髙".encode("cp932"), "①髙"),
        ("euc-jp", b"\xad\xa1\xfc\xe2\xa1\xc1", "①髙～"),
        ("iso-2022-jp", b"\x1b$B-!\x1b(I1\x1b(Ba", "①ｱa"),
        ("big5", "嘅".encode("big5hkscs") + b"\xa3\xe1\xa1\x45", "嘅€‧"),
        ("utf-16", "è".encode("utf-16-le"), "è"),
        ("utf-32", "è".encode("utf-32"), "è"),
        ("UTF-7", b"100+IKw-", "100€"),
        ("unicode-1-1-utf-7", b"+AOg-", "è"),
        ("iso-2022-kr", "한글".encode("iso2022_kr"), "한글"),
        ("hz-gb-2312", "中文".encode("hz"), "中文"),
        ("T.61-8bit", b"\xc1e $", "è $"),
        ("IBM437", b"\x8a", "è"),
        ("cp-850", b"\x8a", "è"),
        ("IBM00858", b"\xd5", "€"),
        ("cp037", b"\xc1", "A"),
        ("koi8-r", codecs.BOM_UTF8 + "è".encode(), "è"),
        ("nonsense", codecs.BOM_UTF16_BE + "è".encode("utf-16-be"), "è"),
    ],
)
def test_a_label_means_what_it_does_to_a_browser_or_else_what_it_says(label, octets, text):
    assert labels.decode(octets, label) == labels.read(octets, label) == text


@pytest.mark.parametrize(
    ("label", "octets", "reason"),
    [
        ("klingon", b"a", "the character set 'klingon' is unknown"),
        *((name, b"a", "is unknown") for name in ("base64", "rot13", "idna", "unicode_escape")),
        ("utf-8", b"ab\xff", "octet 3 is not utf-8"),
        ("iso-8859-8", b"\xff", "octet 1 is not iso-8859-8"),
        ("shift_jis", b"\xff", "is not shift_jis"),
        ("gbk", b"a\x81", "octet 2 is not gbk"),
        ("utf-7", b"+2AA-", "is not utf-7"),
    ],
)
def test_what_cannot_be_read_is_an_error(label, octets, reason):
    with pytest.raises(labels.Unreadable, match=reason):
        labels.decode(octets, label)


@pytest.mark.parametrize(
    ("text", "coded_in", "label"),
    [
        ("è", "utf-8", "iso-8859-1"),
        ("100€", "utf-8", "iso-8859-15"),
        ("Да", "utf-8", "koi8-r"),
        ("您好", "utf-8", "gb2312"),
        ("caffè", "utf-8", "gb2312"),
        ("学校", "gbk", "gb2312"),
        ("Ні", "cp1251", "windows-1251"),
        ("PERCHÉ…", "cp1252", "iso-8859-1"),
        ("è già 5€", "cp1252", "utf-8"),
        ("Grüße àèìòù", "cp1252", None),
        ("5€", "cp1252", "iso-8859-15"),
        ("plain", "ascii", "unknown-8bit"),
    ],
)
def test_a_stale_label_gives_way_and_a_true_one_does_not(text, coded_in, label):
    assert labels.read(text.encode(coded_in), label) == text


@pytest.mark.parametrize("label", [None, "utf-8", "klingon"])
@pytest.mark.parametrize(
    "octets", [b"100\xa4", "Привет".encode("cp1251"), "您好".encode("gbk"), "è".encode() + b" \xe8"]
)
def test_only_western_text_is_read_without_a_label_that_fits(octets, label):
    with pytest.raises(labels.Unreadable):
        labels.read(octets, label)


def test_any_octets_under_any_label_are_text_or_unreadable():
    chance, read = random.Random(1), 0
    for label in [*webencodings.LABELS, "utf-7", "t.61", "iso-2022-jp-2", "johab", "utf-32"]:
        for _ in range(20):
            octets = chance.choice([b"", b"\x1b$B", b"\x1b.J\x1bN", b"+"]) + chance.randbytes(3)
            try:
                read += bool(labels.read(octets, label).encode())
            except labels.Unreadable as error:
                assert str(error)
    assert read > 2000
