"""How a back end is doing, as its dispatcher and its collector last saw it."""

from collections.abc import Sequence

from attrs import define

from tlmau.backends.linked import LinkState


@define
class Health:
    name: str
    kind: str
    sending_problem: str | None = None
    polling_problem: str | None = None
    failing_since: float | None = None
    last_sent_at: float | None = None
    credit: float | None = None  # In the provider's own unit, where it has any.
    credit_at: float | None = None
    links: Sequence[LinkState] = ()
    link_problem: str | None = None

    @property
    def is_up(self) -> bool:
        return (self.sending_problem, self.polling_problem, self.link_problem) == (None,) * 3

    def note_links(self, links: Sequence[LinkState]) -> None:
        self.links = links
        down = next((link for link in links if link.problem), None)
        self.link_problem = down.problem if down else None
        if down or self.is_up:
            self.failing_since = (self.failing_since or down.since) if down else None

    def note(self, now: float, **problems: str | None) -> None:
        for name, problem in problems.items():
            setattr(self, name, problem)
        self.failing_since = None if self.is_up else self.failing_since or now
