"""`/api/v1/` and `/openapi.json`: find the route, check the caller, and answer in JSON."""

from functools import partial
from typing import Any

import structlog
from twisted.web.resource import Resource

from tlmau.access.guard import Denial, Denied
from tlmau.conversion.workers import NoWorker
from tlmau.faces.api.description import BASE, DESCRIPTION_PATH, description
from tlmau.faces.api.refusals import ApiError, Code, error_for, invalid
from tlmau.faces.api.request import JSON, ApiRequest
from tlmau.faces.api.routes import KEY_HEADER, ROUTES, Call, Route
from tlmau.hosting.http.answering import answer_later
from tlmau.hosting.http.credentials import TerminalLogins, challenge
from tlmau.hosting.http.request import text_of
from tlmau.model.refusals import Refusal
from tlmau.service.operations import Operations
from tlmau.settings import suggest
from tlmau.spill import Spooled, SpoolError
from tlmau_store import StoreError

log = structlog.get_logger()


class Api(Resource):
    isLeaf = True

    def __init__(self, operations: Operations, logins: TerminalLogins) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.logins = logins
        self.config = operations.site.config  # For its sections that no reload changes.
        self._operations = operations

    def render(self, request: Any) -> int:
        request.setHeader("Cache-Control", "no-store")
        return answer_later(request, self._answer(request), JSON)

    async def _answer(self, request: Any) -> tuple[int, bytes | Spooled]:
        try:
            return await self._serve(request)
        except ApiError as refusal:  # Kept in a variable, it would keep the body in a cycle.
            return _refuse(request, refusal)
        except Denied as denied:
            busy = denied.denial is Denial.BUSY
            return _refuse(request, ApiError(Code.BUSY if busy else Code.TLS_REQUIRED))
        except Refusal as error:
            request.retry_after = error.retry_after
            return _refuse(request, error_for(error))
        except (StoreError, SpoolError, NoWorker) as error:
            log.error("store_failed", way="API", reason=str(error))
            return _refuse(request, ApiError(Code.STORE_FAILED))
        except Exception:
            log.exception("request_crashed")
            return _refuse(request, ApiError(Code.INTERNAL))

    async def _serve(self, request: Any) -> tuple[int, bytes | Spooled]:
        parts = ["", *map(text_of, request.prepath + request.postpath)]
        if "/".join(parts) in (DESCRIPTION_PATH, BASE + DESCRIPTION_PATH):
            _check_method(request, ["GET"])
            return 200, description()
        route, named = _route_for(request, parts)
        # The browser says so itself, and a page can't make it lie. A fetch has an effect too.
        if request.header("Sec-Fetch-Site") not in (None, "none", "same-origin"):
            raise ApiError(Code.FOREIGN_PAGE, "Sec-Fetch-Site")
        terminal = await request.login()
        if terminal is None:
            detail = "give a terminal's id and password as HTTP Basic credentials"
            raise ApiError(Code.UNAUTHORIZED, "Authorization", detail)
        if route.takes:
            _check_body(request)
        call = Call(
            self._operations,
            terminal,
            named,
            _query(request, route),
            request.header(KEY_HEADER),
            request.size,
            partial(_body, request),
        )
        return route.status, await route.handle(call)


def _check_body(request: ApiRequest) -> None:
    if not request.is_json:
        raise ApiError(Code.NOT_JSON, "Content-Type")
    if request.lost is Code.STORE_FAILED:
        raise StoreError("a request's body didn't fit in the temporary folder")
    if request.lost:
        raise ApiError(request.lost)


def _refuse(request: Any, refusal: ApiError) -> tuple[int, bytes]:
    if refusal.code is Code.UNAUTHORIZED:
        challenge(request)
    return refusal.code.status, refusal.body


def _route_for(request: Any, parts: list[str]) -> tuple[Route, str]:
    """Return the route, and what stands for its {id}."""
    found = {}
    for route in ROUTES:
        wanted = (BASE + route.path).split("/")
        pairs = list(zip(wanted, parts, strict=False))
        if len(wanted) == len(parts) and all(own in (part, "{id}") for own, part in pairs):
            found[route.method] = route, dict(pairs).get("{id}", "")
    if not found:
        raise ApiError(Code.NOT_FOUND, None, f"no such path: see {BASE}{DESCRIPTION_PATH}")
    return found[_check_method(request, list(found))]


def _check_method(request: Any, allowed: list[str]) -> str:
    method = text_of(request.method)
    if method not in allowed:
        request.setHeader("Allow", ", ".join(allowed))
        raise ApiError(Code.METHOD_NOT_ALLOWED, None, f"this path takes {' or '.join(allowed)}")
    return method


def _query(request: Any, route: Route) -> dict[str, str]:
    query = {}
    for octets, values in request.args.items():
        name = text_of(octets)
        if name not in route.query:
            raise invalid(name, f"is not a parameter; {suggest(name, route.query)}")
        if len(values) > 1:
            raise invalid(name, "stands twice")
        query[name] = text_of(values[0])
    return query


def _body(request: Any) -> bytes:
    try:
        body: bytes = request.content.read()
    except ValueError:  # Twisted closes the file when the connection goes.
        raise invalid(None, "the caller has hung up") from None
    return body
