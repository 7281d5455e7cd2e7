"""The JSON API in a running unit: its paths, its webhooks and their metric."""

from collections import Counter
from functools import partial

from tlmau.faces.api.request import ApiRequest
from tlmau.faces.api.resource import Api
from tlmau.faces.api.webhooks import POSTS, Webhooks
from tlmau.hosting.face import Face
from tlmau.hosting.http.credentials import TerminalLogins
from tlmau.hosting.vitals import counter_by_outcome
from tlmau.model.logins import Way


class ApiFace(Face):
    def start(self) -> None:
        host, logins = self.host, TerminalLogins(self.host.guard, Way.API)
        api = Api(host.operations, logins)
        host.http.mount("api", api)
        host.http.mount("openapi.json", api)
        host.http.read_requests_with(partial(ApiRequest, logins, Counter()))
        host.tasks.append(Webhooks(host.operations, host.reactor))
        host.vitals.metrics.append(
            lambda: [counter_by_outcome("webhook_posts", "Notices posted.", POSTS)]
        )
