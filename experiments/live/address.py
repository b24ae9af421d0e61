"""Where a live channel arrives, as its URL says."""

from __future__ import annotations

import ipaddress
import re
import warnings
from dataclasses import dataclass
from urllib.parse import parse_qsl

IpAddress = ipaddress.IPv4Address | ipaddress.IPv6Address

_URL = re.compile(
    r"(?:udp|rtp)://(?:(?P<source>[^@/?]*)@)?(?P<host>\[[^\]]*\]|[^:/?]*):(?P<port>[0-9]{1,6})/?"
    r"(?:\?(?P<query>.*))?",
    re.IGNORECASE,
)
#: FFmpeg's, which people leave in when they paste a sender's or a player's URL.
_IDLE_OPTIONS = (
    *("pkt_size", "buffer_size", "fifo_size", "overrun_nonfatal"),
    *("reuse", "ttl", "timeout", "bitrate", "burst_bits"),
)


@dataclass(frozen=True)
class Address:
    """A port at an address of this machine, or at a multicast group."""

    host: IpAddress
    port: int
    #: For a group, the address of the interface to join it on, and the one sender to take.
    interface: IpAddress | None = None
    source: IpAddress | None = None
    #: Which programme of an MPEG transport stream to watch.
    programme: int | None = None

    def __post_init__(self) -> None:
        if not 0 < self.port < 2**16:
            raise ValueError(f"its port is {self.port}; give 1 to 65535")
        extras = [each for each in (self.interface, self.source) if each]
        if extras and not self.host.is_multicast:
            raise ValueError("a source or a localaddr goes only with a multicast group")
        if extras and any(each.version == 6 for each in (self.host, *extras)):
            raise ValueError(
                "a source or a localaddr needs IPv4. For IPv6, write [GROUP%INTERFACE]"
            )


def parse_address(url: str) -> Address:
    """A ValueError's message follows "because".

    >>> address = parse_address("udp://@239.1.1.1:1234?program=7")
    >>> str(address.host), address.port, address.programme
    ('239.1.1.1', 1234, 7)
    """
    found = _URL.fullmatch(url)
    if found is None:
        raise ValueError("it is not of the form udp://ADDRESS:PORT or rtp://ADDRESS:PORT")
    given = parse_qsl(found["query"] or "", keep_blank_values=True)
    pairs = [(key.lower(), text) for key, text in given]
    if found["source"]:
        pairs.append(("sources", found["source"]))
    options = dict(pairs)
    if len(options) < len(pairs):
        raise ValueError("it gives an option twice")
    interface, source, programme = (
        options.pop(k, None) for k in ("localaddr", "sources", "program")
    )
    if unknown := [key for key in options if key not in _IDLE_OPTIONS]:
        raise ValueError(f"{unknown[0]} is not an option; there are program, localaddr and sources")
    if options:
        warnings.warn(f"In {url}, {' and '.join(options)} can have no effect here.", stacklevel=1)
    if programme is not None and not re.fullmatch("[0-9]{1,5}", programme):
        raise ValueError(f"program={programme} is not a number")
    return Address(
        ip_address(found["host"] or "0.0.0.0"),
        int(found["port"]),
        None if interface is None else ip_address(interface),
        None if source is None else ip_address(source),
        None if programme is None else int(programme),
    )


def ip_address(text: str) -> IpAddress:
    try:
        return ipaddress.ip_address(
            "127.0.0.1" if text.lower() == "localhost" else text.strip("[]")
        )
    except ValueError:
        raise ValueError(
            f"{text!r} is not an IP address. Give the multicast group, or the address of this "
            "machine to which the channel is sent"
        ) from None
