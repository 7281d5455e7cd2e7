"""How a back end is doing, as its dispatcher and its collector last saw it."""

from attrs import define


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

    @property
    def is_up(self) -> bool:
        return self.sending_problem is None and self.polling_problem is None

    def note(self, now: float, **problems: str | None) -> None:
        for name, problem in problems.items():
            setattr(self, name, problem)
        self.failing_since = None if self.is_up else self.failing_since or now
