"""Keep a partner's content so that it can be passed on, or returned, octet for octet."""

import hashlib
from collections.abc import Sequence

from tlmau.model.message import Document
from tlmau.model.transfers import Gap, Original

_WORTH_A_GAP = 4096
_LONGEST_REST = 256 * 1024  # It is stored with the envelope, which is read often.


def keep(content: bytes, body: Sequence[Document], types: bytes | None) -> Original | None:
    """Return None if too much of the content is not in the documents as it stands."""
    rest, gaps, position, missed = b"", [], 0, 0
    for index, document in enumerate(body):
        if len(document.content) < _WORTH_A_GAP:
            continue
        for with_crlf in (False, True) if document.is_text else (False,):
            octets = _octets(document, with_crlf)
            if (start := content.find(octets, position)) >= 0:
                rest += content[position:start]
                gaps.append(Gap(len(rest), index, with_crlf))
                position = start + len(octets)
                break
        else:
            missed += len(document.content)
        if max(missed, len(rest)) > _LONGEST_REST:
            return None
    if len(rest) + len(content) - position > _LONGEST_REST:
        return None
    return Original(rest + content[position:], tuple(gaps), _digest(body), types)


def restore(original: Original | None, body: Sequence[Document]) -> bytes | None:
    """Return the content, unless the documents have been converted since."""
    if original is None or original.body_digest != _digest(body):
        return None
    pieces, position = [], 0
    for gap in original.gaps:
        pieces += [original.rest[position : gap.offset], _octets(body[gap.document], gap.with_crlf)]
        position = gap.offset
    return b"".join([*pieces, original.rest[position:]])


def _octets(document: Document, with_crlf: bool) -> bytes:
    return document.content.replace(b"\n", b"\r\n") if with_crlf else document.content


def _digest(body: Sequence[Document]) -> str:
    digests = b"".join(hashlib.sha256(document.content).digest() for document in body)
    return hashlib.sha256(digests).hexdigest()[:32]
