"""The keys of `[limits]`. Each default is above what users really bring."""

from attrs import frozen

from tlmau.settings import Octets, Rate, Seconds, SettingError

_PROMISED_LINE = 4096  # The terminal protocol lets every terminal count on it.
_DEEPEST_READABLE = 100  # The BER readers recurse, several calls for each level.


@frozen(kw_only=True)
class LimitSettings:
    line: Octets = Octets(_PROMISED_LINE)
    tapdu_size: Octets = Octets(4_000_000)
    ber_tapdu_size: Octets = Octets(256_000)  # pyasn1 may take seconds over so much.
    message_size: Octets = Octets(32_000_000)
    document_size: Octets | None = None
    documents: int = 1000
    recipients: int = 32767
    nesting: int = 32
    p1_values: int = 250_000
    archive_size: Octets | None = None
    http_body: Octets = Octets(2**20)
    api_body: Octets | None = None
    connections: int = 16_000
    connections_per_address: int = 12_000
    http_connections: int = 1500
    http_connections_per_address: int = 1000
    log_on: Seconds = Seconds(60)
    idle: Seconds = Seconds(900)
    loan: Seconds = Seconds(5)
    http_idle: Seconds = Seconds(60)
    rate: Rate | None = None
    burst: int = 10
    queue: int = 5_000_000
    waiting_parts: int = 10_000
    document_memory: Octets = Octets(96_000_000)
    temporary_disk: Octets = Octets(8_000_000_000)
    workers: int = 2
    worker_time: Seconds = Seconds(120)
    worker_memory: Octets = Octets(450_000_000)

    def __attrs_post_init__(self) -> None:
        if self.line < _PROMISED_LINE:
            raise SettingError("line", f'must be at least "{_PROMISED_LINE}B"')
        if self.nesting > _DEEPEST_READABLE:
            raise SettingError("nesting", f"must be at most {_DEEPEST_READABLE}")

    @property
    def largest_api_body(self) -> int:
        """Text grows threefold where each accent is an escape, which is more than base64 adds."""
        return self.api_body or 3 * self.message_size + 256 * self.recipients + 2**20


DEFAULT_LIMITS = LimitSettings()
