"""The record of what a conversion did to a message on its way to one recipient."""

import hashlib
from collections.abc import Sequence

from attrs import field, frozen

LONGEST_NOTE = 256  # X.411's limit for supplementary information.


@frozen
class Change:
    """`part` is what was changed, such as "the subject", and `how` goes on from there in words.

    `text` is what went in its place, where that is text. `how` stands in notices and in the
    history, so it names characters and files, and never quotes the message.
    """

    part: str
    how: str
    text: str | None = field(default=None, repr=False)
    digest: str = field(repr=False)  # Recipients that share a change share its row.

    @digest.default
    def _digest(self) -> str:
        digest = hashlib.sha256()
        for text in (f"{self.part}\0{self.how}\0", self.text or ""):
            digest.update(text.encode(errors="surrogatepass"))
        return digest.hexdigest()[:16]

    def __str__(self) -> str:
        return f"{self.part} {self.how}"


def in_turn(first: Sequence[Change], then: Sequence[Change]) -> tuple[Change, ...]:
    """Return the changes of two conversions. Of two to one part, only the later's text went."""
    again = {change.part for change in then}
    return (*(Change(one.part, one.how) if one.part in again else one for one in first), *then)
