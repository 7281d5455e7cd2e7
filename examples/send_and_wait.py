"""Send one text, and print what became of each recipient.

python examples/send_and_wait.py "Your order ships today." sms:+393471234567 fax:+390212345678

It logs on at $TLMAU_SERVER as $TLMAU_TERMINAL, with $TLMAU_PASSWORD.
"""

import os
import sys

from tlmau.client import Message, Refused, SessionError, Terminal, recipient, write_name

LOG_ON = [os.environ.get(f"TLMAU_{name}", "") for name in ("SERVER", "TERMINAL", "PASSWORD")]


def main(text: str, *addresses: str) -> int:
    message = Message(to=tuple(map(recipient, addresses)))
    with Terminal.connect(*LOG_ON) as terminal:
        outcome = terminal.wait_for_outcome(terminal.send(message, text))
        for report in outcome.reports:
            print(write_name(report.reported_recipient), report.notification_type.value, flush=True)
        terminal.confirm(*outcome.notices)
    return 0 if outcome.delivered else 3


if __name__ == "__main__":
    if len(sys.argv) < 3 or not all(LOG_ON):
        sys.exit(__doc__)
    try:
        sys.exit(main(*sys.argv[1:]))
    except (Refused, SessionError, ValueError) as error:
        sys.exit(str(error))
