"""The other end of a connection, and what follows from it without a password."""

from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from attrs import frozen


@frozen
class Peer:
    address: str
    encrypted: bool = False
    certificate: str | None = None  # The fingerprint of one that is in date, and whose key it has.
    vouches: bool = True  # Whether its address and certificate may stand in for a password.

    @property
    def exposed(self) -> bool:
        """Whether others on the network could read what this connection carries."""
        return not (self.encrypted or is_loopback(self.address))

    @property
    def origin(self) -> str:
        """Whose failures count together. One IPv6 host can have a whole /64."""
        address = _read(self.address)
        if isinstance(address, IPv6Address):
            return str(IPv6Address(int(address) >> 64 << 64))
        return str(address or self.address)

    def is_among(self, certificates: str | None, networks: str | None) -> bool:
        """Each is a list with spaces, as a terminal's row holds it."""
        if not self.vouches:
            return False
        if self.certificate in (certificates or "").split():
            return True
        address = _read(self.address)
        trusted = map(ip_network, (networks or "").split())
        return address is not None and any(address in network for network in trusted)


def is_loopback(host: str) -> bool:
    """No name is looked up, so any but localhost counts as another machine's."""
    address = _read(host)
    return address.is_loopback if address else host.lower().rstrip(".") == "localhost"


def _read(host: str) -> IPv4Address | IPv6Address | None:
    with suppress(ValueError):
        address = ip_address(host)
        # A listener on [::] sees an IPv4 peer as ::ffff:192.0.2.7.
        return getattr(address, "ipv4_mapped", None) or address
    return None
