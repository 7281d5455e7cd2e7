"""Choose a back end for an address, passing over those that are paused."""

from collections.abc import Sequence

from attrs import frozen

from tlmau.model.addressing.addresses import Channel
from tlmau.model.reports import Diagnostic, Failure, Reason
from tlmau_store.tables.records import Delivery


@frozen(kw_only=True)
class Route:
    channel: str
    via: tuple[str, ...]
    prefix: str = ""


class Router:
    def __init__(self, routes: Sequence[Route]) -> None:
        self._routes = routes
        self._paused_until: dict[str, float] = {}

    def replace(self, routes: Sequence[Route]) -> None:
        """The back ends are new too, so none of them is paused."""
        self._routes, self._paused_until = routes, {}

    def route_for(self, channel: str, address: str) -> Route | None:
        for route in self._routes:
            if route.channel == channel and address.startswith(route.prefix):
                return route
        return None

    def via(self, channel: str, address: str) -> tuple[str, ...]:
        """Return the back ends of the first route that matches, in the order of fail-over."""
        route = self.route_for(channel, address)
        return route.via if route else ()

    def via_of(self, delivery: Delivery) -> tuple[str, ...]:
        if delivery.via:
            return (delivery.via,)
        via = self.via(delivery.channel, delivery.address)
        if delivery.passed_over:
            return tuple(name for name in via if name not in delivery.passed_over.split("\n"))
        return via

    def choose(self, via: Sequence[str], now: float, current: str | None = None) -> str:
        """Return the first back end that is up. If none is, work stays where it is."""
        for name in via:
            if self.resumes_at(name) <= now:
                return name
        return current if current is not None and current in via else via[0]

    def pause(self, backend: str, until: float) -> None:
        self._paused_until[backend] = until

    def resumes_at(self, backend: str) -> float:
        return self._paused_until.get(backend, 0)

    def useful_from(self, backend: str) -> float:
        """Return when a back end's queue can next move: through it, or through a stand-in."""
        stand_ins = {name for route in self._routes if backend in route.via for name in route.via}
        return min(map(self.resumes_at, stand_ins | {backend}))


def no_route(channel: str) -> Failure:
    foreign = channel == Channel.X400
    return Failure(
        Reason.UNABLE_TO_TRANSFER,
        Diagnostic.NO_BILATERAL_AGREEMENT if foreign else Diagnostic.UNRECOGNIZED_OR_NAME,
        f"this unit has no {channel} route to that address",
    )
