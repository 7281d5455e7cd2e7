"""Which page answers a request, and who may ask: an admin, and for a POST only with its token."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from functools import partial

import structlog
from attrs import evolve

from tlmau.access.guard import Denied
from tlmau.admin.errors import AdminError
from tlmau.console import documents, messages, overview, queue, reports, terminals
from tlmau.console.exchange import ROOT, Page, Problem, Request, Response, Unit, link, redirect
from tlmau.console.login import LoginPages, check_form, form_token, session_of
from tlmau.console.rendering import Renderer
from tlmau.hosting.http.answering import status_of
from tlmau_store import StoreError

log = structlog.get_logger()

Handler = Callable[..., Awaitable[Page | Response]]

_MESSAGE = "messages/([^/]+)"


class Application:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._renderer = Renderer()
        self._login = LoginPages(unit)
        self._verbs = queue.Verbs(unit)
        self._public: dict[str, dict[str, Handler]] = {
            "login": {"GET": self._login.form, "POST": self._login.log_in},
            r"(console\.css|icon\.svg)": {"GET": self._renderer.asset},
        }
        pages: dict[str, Handler] = {
            "": overview.page,
            "search": messages.search_page,
            _MESSAGE: messages.message_page,
            f"{_MESSAGE}/documents": documents.page,
            f"{_MESSAGE}/documents/([0-9]{{1,9}})": documents.one,
            "terminals": terminals.listing,
            "store": terminals.store,
            "queue": queue.page,
            "usage": reports.usage_page,
            r"usage\.csv": reports.usage_file,
            "audit": reports.audit_page,
        }
        self._private: dict[str, dict[str, Handler]] = {
            **{path: {"GET": partial(page, unit)} for path, page in pages.items()},
            "queue/act": {"POST": self._verbs.act},
            "logout": {"POST": self._login.log_out},
        }

    async def answer(self, request: Request) -> Response:
        try:
            if _find(self._public, request.path):
                return await self._finish(request, await _call(self._public, request))
            request = evolve(request, admin=await self._login.admin_of(request) or "")
            return await self._finish(request, await self._admit(request))
        except Problem as problem:
            status, text = problem.status, str(problem)
        except Denied as denied:
            status, text = status_of(denied), str(denied)
        except AdminError as error:
            status, text = 400, str(error)
        except StoreError as error:  # It names the store's path, which is for admins only.
            status, text = 503, str(error) if request.admin else "the store fails"
        except Exception:
            log.exception("request_crashed")
            status, text = 500, "this is a fault in tlmau, and the unit's log has the details"
        return await self._finish(
            request, Page("problem", {"status": status, "text": text}, status)
        )

    async def _admit(self, request: Request) -> Page | Response:
        if not request.target.startswith(ROOT):
            return redirect(ROOT)
        if not request.admin:
            wanted = request.method == "GET" and request.target != ROOT
            return redirect(link("login", next=wanted and request.target))
        if request.method == "POST":
            check_form(request, session_of(request))
        return await _call(self._private, request)

    async def _finish(self, request: Request, answer: Page | Response) -> Response:
        if isinstance(answer, Response):
            return answer
        frame = {
            "admin": request.admin,
            "token": form_token(session_of(request)),
            "unit": self._unit.config.unit,
            "done": self._verbs.take_result(request) if request.admin else None,
            "here": request.target,
        }
        return await asyncio.to_thread(self._renderer.render, answer, frame)


def _find(routes: dict[str, dict[str, Handler]], path: str) -> re.Match[str] | None:
    return next(filter(None, (re.fullmatch(pattern, path) for pattern in routes)), None)


async def _call(routes: dict[str, dict[str, Handler]], request: Request) -> Page | Response:
    match = _find(routes, request.path)
    if match is None:
        raise Problem(404, "the console has no such page")
    handlers = routes[match.re.pattern]
    if request.method not in handlers:
        allowed = ", ".join(handlers)
        values = {"status": 405, "text": f"this address takes only {allowed}"}
        return Page("problem", values, 405, {"Allow": allowed})
    return await handlers[request.method](request, *match.groups())
