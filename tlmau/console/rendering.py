"""Fill the templates. All that goes into one is escaped, and its control characters are shown."""

import hashlib
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tlmau.console import wording
from tlmau.console.exchange import CONTROLS, Page, Request, Response, link

_ASSETS = {"console.css": "text/css; charset=utf-8", "icon.svg": "image/svg+xml"}


class Renderer:
    def __init__(self) -> None:
        self._assets = {name: (files(__package__) / name).read_bytes() for name in _ASSETS}
        self._templates = Environment(
            loader=PackageLoader(__package__),
            autoescape=True,
            finalize=_visible,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        self._templates.filters |= {
            "count": "{:,}".format,
            "many": wording.many,
            "span": wording.span,
            "size": wording.size,
            "label": wording.label,
            "sentence": wording.sentence,
        }
        version = hashlib.sha256(b"".join(self._assets.values())).hexdigest()[:8]
        self._templates.globals |= {"link": link, "wording": wording, "version": version}

    async def asset(self, request: Request, name: str) -> Response:
        """The pages name it with its version, so a browser may keep it."""
        headers = {"Content-Type": _ASSETS[name], "Cache-Control": "max-age=604800"}
        return Response(self._assets[name], headers=headers)

    def render(self, page: Page, frame: Mapping[str, Any]) -> Response:
        now = datetime.now(UTC).astimezone(frame["unit"].timezone)
        template = self._templates.get_template(f"{page.template}.html")
        body = template.render({**frame, "now": now, **page.values}).encode(errors="replace")
        headers = {"Content-Type": "text/html; charset=utf-8", **page.headers}
        return Response(body, page.status, headers)


def _visible(value: object) -> object:
    if isinstance(value, str) and not isinstance(value, Markup):
        return CONTROLS.sub(lambda control: ascii(control[0])[1:-1], value)
    return "" if value is None else value
