"""The bank's way in, in a running unit: `/ubimessaging/`, and the broker's queue."""

from tlmau.faces.bank.intake import BankIntake
from tlmau.faces.bank.mandatory import MandatoryCallback
from tlmau.faces.bank.resource import ubimessaging
from tlmau.hosting.face import Face
from tlmau.hosting.http.credentials import TerminalLogins


class BankFace(Face):
    NEEDS_A_RESTART = ("ubimessaging",)

    def start(self) -> None:
        host = self.host
        intake = BankIntake(host.operations)
        callback = MandatoryCallback(host.operations, host.desks)
        host.http.mount("ubimessaging", ubimessaging(intake, callback, TerminalLogins(host.guard)))
        if broker := host.config.ubimessaging.broker:
            from tlmau.faces.bank.broker import Consumer  # Its client is an extra.

            host.tasks.append(Consumer(broker, intake, host.operations))
