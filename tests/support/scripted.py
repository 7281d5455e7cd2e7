"""An HTTP server that answers as a test tells it to, and keeps each request's form."""

from contextlib import contextmanager
from urllib.parse import parse_qsl

from tests.support.ports import nobody_listening
from tlmau.backends.simulators.http_simulator import HttpServer, reply


class ScriptedGateway:
    """`script(form)` gives the result line, or raw octets for the body."""

    def __init__(self, script):
        self.forms = []
        self._script = script
        self._server = HttpServer("http://127.0.0.1:0/gw.php", None, self._respond)
        self.url, self.stopping = self._server.url, self._server.stopping

    def stop(self):
        self._server.stop()

    def asked(self, command):
        return [form for form in self.forms if form["CMD"] == str(command)]

    def _respond(self, request, body):
        form = dict(parse_qsl(body.decode(), keep_blank_values=True, encoding="latin-1"))
        self.forms.append(form)
        result = self._script(form)
        if isinstance(result, str):
            result = f"<html>\r\n<body>\r\n{result}\r\n</body>\r\n</html>".encode("latin-1")
        reply(request, result)


def scripted(rig, script, name="vola", **settings):
    """Add a `vola` back end that talks to a script."""
    gateway = rig.simulators[name] = ScriptedGateway(script)
    rig.provider("vola", name, simulated=False, url=gateway.url, **settings)
    return gateway


@contextmanager
def refusing_url():
    """Hold a port on which nothing listens."""
    with nobody_listening() as address:
        yield f"http://{address}/gw.php"


def sms(*numbers):
    """Return a TO for these endings of Italian mobile numbers, with reports requested."""
    return ",\n".join(f"<DDA=SMS,+39347{number:07}>\n=Report" for number in numbers)


def later_together(rig, *submissions):
    """Have the unit find these waiting, as one batch. Each is a TO, a text, and any elements."""
    backends = rig.sections["backends"]
    with refusing_url() as url:
        down = {"url": url, "retry_after": "1h"}
        rig.configure(backends={name: table | down for name, table in backends.items()})
        terminal = rig.terminal()
        acks = [terminal.send(to, text, elements="".join(more)) for to, text, *more in submissions]
        rig.kill()
    rig.change("UPDATE deliveries SET due_at = 0, attempts = 0")
    rig.configure(backends=backends).start()
    return acks
