"""What a mail's HTML says of its character set, and whether it only repeats the plain text."""

import html
import re

from tlmau.model.content import labels

_LONGEST_HEAD = 4096
_META_CHARSET = re.compile(rb"""<meta\s[^<>]*?charset\s*=[\s"']*([\w.:-]+)""", re.IGNORECASE)
_UNSEEN = re.compile(
    r"<(style|script|title)\b.*?(?:</\1\s*>|\Z)|<!--.*?(?:-->|\Z)", re.IGNORECASE | re.DOTALL
)
_INLINE_TAG = re.compile(r"</?(?:a|b|i|u|em|strong|span|font)\b[^<>]*+>", re.IGNORECASE)
_TAG = re.compile(r"<[a-z/!?][^<>]*+>", re.IGNORECASE)
_REFERENCE = re.compile(r"""\b(?:href|src)\s*+=[\s"']*+([^\s"'<>]+)""", re.IGNORECASE)
_STRUCK = re.compile(r"<(?:s|del|strike|su[pb])\b|line-through", re.IGNORECASE)
_WORD = re.compile(r"[-+−<>]?\d+(?:[.,]\d+)*%?|[^\W\d_]+|[^\x00-\x7f\s\w\u2000-\u206f\ufeff]")
_LARGEST_COMPARED = 2**18
_MOST_LINKS = 200


def meta_charset(page: bytes) -> str | None:
    found = _META_CHARSET.search(page, 0, _LONGEST_HEAD)
    label = found[1].decode() if found else None
    # A page whose tag could be read as ASCII is not in UTF-16.
    return "utf-8" if label and (labels.name_of(label) or "").startswith("utf-16") else label


def repeats(page: str, text: str) -> bool:
    """Say whether `text` has all of the page's words, in their order, and all of its links."""
    if max(len(page), len(text)) > _LARGEST_COMPARED:
        return False
    page = _UNSEEN.sub(" ", page)
    if _STRUCK.search(page):  # Plain text can't say that a price is struck out, or a power.
        return False
    try:
        shown = html.unescape(_TAG.sub(" ", _INLINE_TAG.sub("", page)))
        links = {html.unescape(link) for link in _REFERENCE.findall(page)}
    except ValueError:  # A character's number with thousands of digits.
        return False
    if len(links) > _MOST_LINKS:
        return False
    words = iter(_WORD.findall(text))
    targets = (re.sub(r"^(?:mailto:|tel:|https?://)|/$", "", link) for link in links)
    return all(word in words for word in _WORD.findall(shown)) and all(
        target in text or target.startswith(("cid:", "#")) for target in targets
    )
