"""Turn the bank's request into a submission, which then goes the way of any terminal's."""

import hashlib
import time
from enum import Enum, auto

from tlmau.backends.options import with_options
from tlmau.budget import Share
from tlmau.config import templates
from tlmau.config.bank import EVERY_TYPE
from tlmau.config.loading import Config
from tlmau.conversion.workers import NoWorker, TooCostly
from tlmau.faces.bank.bank_xml import LONGEST_TEXT, BankRequest, Contact, read_request
from tlmau.model.addressing.addresses import Channel
from tlmau.model.local_times import never_late
from tlmau.model.message import Document, Message, Priority, Recipient, ReportRequest
from tlmau.model.names import Descriptor, ORName, Pairs
from tlmau.model.refusals import Cause, Refusal
from tlmau.service.operations import Operations
from tlmau.service.work import Intake, Submission, moment
from tlmau.settings import SettingError
from tlmau_store import StoreError

_REPORT_BY_SETTING = {
    "all": ReportRequest.REPORT,
    "failures": ReportRequest.NON_DELIVERY_REPORT,
    "none": ReportRequest.NO_REPORT,
}
_TAG_BY_OPTION = {"message_type": "codiceTipologia", "cost_centre": "fatturazione"}
_LONGEST_LIFE = 3650 * 86400
_QUICKLY_READ = 2**15  # Octets, which take about 10 ms.
_GROWTH = 5  # From the XML to its values.


class Blame(Enum):
    REQUEST = auto()
    RIGHTS = auto()  # The terminal may not send that.
    PACE = auto()  # The terminal has used up its rate or its quota, for now.
    ID = auto()  # It belongs to another message.
    UNIT = auto()  # The same request may work later.


# For any other cause, the request is to blame.
_BLAME_BY_CAUSE = {
    Cause.CHANNEL_NOT_ALLOWED: Blame.RIGHTS,
    Cause.SENDER_NOT_ALLOWED: Blame.RIGHTS,
    Cause.LARGER_THAN_QUOTA: Blame.RIGHTS,
    Cause.THROTTLED: Blame.PACE,
    Cause.KEY_REUSED: Blame.ID,
    Cause.QUEUE_FULL: Blame.UNIT,
    Cause.TERMINAL_REMOVED: Blame.UNIT,
}
_ID_REUSED = "its id was used for a message with another text or number"


class NotTaken(Exception):
    def __init__(self, reason: str, blame: Blame, retry_after: int | None = None) -> None:
        super().__init__(reason)
        self.blame = blame
        self.retry_after = retry_after


class BankIntake:
    def __init__(self, operations: Operations) -> None:
        config = operations.site.config
        self._operations = operations
        self._settings = config.ubimessaging
        self._largest = config.limits.http_body
        self._zone = config.unit.timezone
        self._lifetimes = self._settings.lifetimes()
        self._taken: tuple[Config, Pairs] | None = None

    async def submit(
        self, terminal: str, xml: bytes, way: str, broker_id: str | None = None
    ) -> str:
        """Return the submission id once the message is on disk, or raise NotTaken."""
        try:
            request = await self._read(terminal, xml)
            submission = self._submission(terminal, request, way, broker_id)
        except ValueError as error:
            raise NotTaken(str(error), Blame.REQUEST) from None
        except TooCostly as error:
            raise NotTaken(error.failure.detail, Blame.REQUEST) from None
        except NoWorker as error:
            raise NotTaken(f"{error}: try again later", Blame.UNIT) from None
        try:
            return await self._hand_over(submission)
        except StoreError:
            raise NotTaken("the store fails: try again later", Blame.UNIT) from None
        except Refusal as error:
            raise _not_taken(error) from None

    async def room_for(self, terminal: str, octets: int) -> Share:
        """For a caller whose XML is still in a file."""
        return await self._operations.site.budget.take(_GROWTH * octets, terminal)

    async def _hand_over(self, submission: Submission) -> str:
        return (await self._operations.submit(submission)).submission_id

    async def _read(self, terminal: str, xml: bytes) -> BankRequest:
        given = xml, tuple(self._settings.profiles), self._largest
        if len(xml) <= _QUICKLY_READ:
            return read_request(*given)
        workers = self._operations.site.workers
        return await workers.run(read_request, *given, size=len(xml), owner=terminal)

    def _submission(
        self, terminal: str, request: BankRequest, way: str, broker_id: str | None
    ) -> Submission:
        text = request.text or self._from_template(request)
        report = _REPORT_BY_SETTING[self._settings.notices]
        urgent = request.mandatory or request.message_type in self._settings.urgent_types
        deadline = self._deadline(request)
        message = Message(
            priority=Priority.URGENT if urgent else Priority.NORMAL,
            latest_delivery=None if deadline is None else moment(deadline),
            to=tuple(
                Recipient(Descriptor(ORName((), (("SMS", contact.number),))), report=report)
                for contact in request.contacts
            ),
        )
        options: Pairs = (
            ("message_type", request.message_type),
            ("cost_centre", request.billed_to),
        )
        self._check_options(options)
        options += (("mandatory", "yes"),) if request.mandatory else ()
        content = repr(([contact.number for contact in request.contacts], text))
        return Submission(
            terminal=terminal,
            message=message,
            body=(Document.of_text(text),),
            options=options,
            recipient_options=tuple(map(_options_of, request.contacts)),
            intake=Intake(
                way,
                f"bank:{request.id}" if request.id else broker_id and f"broker:{broker_id}",
                hashlib.sha256(content.encode()).hexdigest()[:16],
            ),
        )

    def _check_options(self, options: Pairs) -> None:
        """The bank hears of it in the answer, rather than in a notice that it may never fetch."""
        config = self._operations.site.config  # A reload changes the routes.
        if self._taken and self._taken[0] is config and self._taken[1] == options:
            return
        routes = [route for route in config.routes if route.channel == Channel.SMS]
        problems = []
        for name in (name for route in routes for name in route.via):
            try:
                with_options(config.backends[name].settings, dict(options))
            except SettingError as error:
                problems.append(f"<{_TAG_BY_OPTION.get(error.key, error.key)}> {error.problem}")
            else:
                self._taken = config, options  # Most requests repeat the last one's.
                return
        if problems:
            raise ValueError(problems[0])

    def _from_template(self, request: BankRequest) -> str:
        template = self._settings.templates.get(request.message_type)
        if template is None:
            raise ValueError(f'there is no template for <codiceTipologia> "{request.message_type}"')
        text = templates.fill(template, request.parameters, self._zone)
        if not 0 < len(text) <= LONGEST_TEXT:
            raise ValueError(f"the template gives {len(text)} characters, not 1 to {LONGEST_TEXT}")
        return text

    def _deadline(self, request: BankRequest) -> float | None:
        if request.expires:
            return never_late(request.expires, self._zone).timestamp()
        life = self._lifetimes.get(request.message_type) or self._lifetimes.get(EVERY_TYPE)
        return round(time.time() + min(life, _LONGEST_LIFE), 3) if life else None


def _options_of(contact: Contact) -> Pairs:
    """The usual values are left out, which saves their room in every row."""
    given = (("operator", contact.operator), ("profile", contact.profile))
    return tuple((key, value) for key, value in given if value not in (None, "bulk") and value)


def _not_taken(refusal: Refusal) -> NotTaken:
    blame = _BLAME_BY_CAUSE.get(refusal.cause, Blame.REQUEST)
    return NotTaken(_ID_REUSED if blame is Blame.ID else refusal.detail, blame, refusal.retry_after)
