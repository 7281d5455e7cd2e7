"""Take a unit's webhooks, check their signatures, and print each notice once as a line of JSON.

TLMAU_WEBHOOK_SECRET=whsec_... python examples/webhook_receiver.py 8090

It needs only the standard library, and listens on loopback.
"""

import base64
import hmac
import json
import os
import sys
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

TOLERANCE = 300  # Seconds. An older request may be a replay.
KEY = base64.b64decode(os.environ.get("TLMAU_WEBHOOK_SECRET", "").removeprefix("whsec_"))

seen: set[str] = set()  # A real receiver keeps these in its database, with the notice.


def is_genuine(event_id: str, timestamp: str, signatures: str, body: bytes) -> bool:
    digest = hmac.digest(KEY, f"{event_id}.{timestamp}.".encode() + body, "sha256")
    expected = b"v1," + base64.b64encode(digest)
    signed = any(hmac.compare_digest(expected, one) for one in signatures.encode().split())
    return signed and abs(time.time() - int(timestamp)) <= TOLERANCE


class Receiver(BaseHTTPRequestHandler):
    timeout = 10

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        event_id, timestamp, signatures = (
            self.headers.get(f"webhook-{name}", "") for name in ("id", "timestamp", "signature")
        )
        if not is_genuine(event_id, timestamp, signatures, body):
            self.send_error(401)
            return
        if event_id not in seen:
            print(json.dumps(json.loads(body)), flush=True)
            seen.add(event_id)
        self.send_response(204)  # Only now: after a 2xx the unit lets go of the notice.
        self.end_headers()


if __name__ == "__main__":
    if len(sys.argv) != 2 or not KEY:
        sys.exit(__doc__)
    HTTPServer.request_queue_size = 64  # The unit opens up to 8 connections at once.
    server = HTTPServer(("127.0.0.1", int(sys.argv[1])), Receiver)
    print(f"http://127.0.0.1:{server.server_port}/", file=sys.stderr, flush=True)
    server.serve_forever()
