"""A channel's socket, with the kernel's times of arrival and its count of what it had to drop."""

from __future__ import annotations

import contextlib
import errno
import socket
import struct
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

from experiments.live.address import Address

_BUFFER_BYTES, _MAX_DATAGRAM_BYTES = 8 * 2**20, 2**16
# Python does not name these options, which only Linux has.
_IS_LINUX = sys.platform == "linux"
_SO_TIMESTAMPNS, _SO_RXQ_OVFL, _SO_MEMINFO = 35, 40, 55
_ADD_SOURCE_MEMBERSHIP = getattr(socket, "IP_ADD_SOURCE_MEMBERSHIP", 39)
_STAMP, _DROPS = struct.Struct("@ll"), struct.Struct("@I")
_DROPS_IN_MEMINFO = struct.Struct("@32xI")
#: Where the kernel does not count drops, a socket that was not read for this long may have had some.
_NEGLECT_NS = 5 * 10**8


class Arrival(NamedTuple):
    #: None if it only tells of drops.
    payload: bytes | None
    #: On the clock of ``time.monotonic_ns``.
    time_ns: int
    #: How many datagrams this machine dropped just before it, because they were not read in time.
    dropped_before: int


def open_socket(address: Address) -> socket.socket:
    """A ValueError's message says what the user can do."""
    listener = socket.socket(
        socket.AF_INET6 if address.host.version == 6 else socket.AF_INET, socket.SOCK_DGRAM
    )
    try:
        with contextlib.suppress(OSError):  # Linux gives what it can, and others may refuse.
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        for option in (_SO_TIMESTAMPNS, _SO_RXQ_OVFL) if _IS_LINUX else ():
            listener.setsockopt(socket.SOL_SOCKET, option, 1)
        if address.host.is_multicast:
            _join(listener, address)
        else:
            listener.bind(_endpoint(address))
        listener.setblocking(False)
    except OSError as error:
        listener.close()
        remedies = {
            errno.EADDRINUSE: " Another program or channel is listening there.",
            errno.EADDRNOTAVAIL: " Give an address of this machine, not the sender's.",
            errno.ENODEV: " No interface has a route for the group; add ?localaddr=ADDRESS.",
        }
        raise ValueError(
            f"Cannot listen on {address.host} port {address.port}: {error.strerror or error}."
            + remedies.get(error.errno or 0, "")
        ) from None
    return listener


def _endpoint(address: Address) -> tuple[str, int] | tuple[str, int, int, int]:
    host = str(address.host).partition("%")[0]
    if address.host.version == 4:
        return host, address.port
    return host, address.port, 0, _scope(address)


def _scope(address: Address) -> int:
    name = getattr(address.host, "scope_id", None) or "0"
    return int(name) if name.isdigit() else socket.if_nametoindex(name)


def _join(listener: socket.socket, address: Address) -> None:
    """Bound to the group, and not to all addresses, it gets no other group that has this port."""
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.bind(("", address.port) if sys.platform == "win32" else _endpoint(address))
    group = address.host.packed
    interface = address.interface.packed if address.interface else bytes(4)
    if address.host.version == 6:
        request = group + struct.pack("@I", _scope(address))
        listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
    elif address.source:
        source = address.source.packed
        request = group + (interface + source if _IS_LINUX else source + interface)
        listener.setsockopt(socket.IPPROTO_IP, _ADD_SOURCE_MEMBERSHIP, request)
    else:
        listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group + interface)


class Listener:
    def __init__(self, address: Address) -> None:
        self.socket = open_socket(address)
        self._dropped, self._read_ns = 0, time.monotonic_ns()
        #: Whether the last read stopped with datagrams still waiting.
        self.has_more = False

    def read(self, most: int) -> Iterator[Arrival]:
        """Yield the datagrams that are waiting, without waiting for more."""
        now_ns = time.monotonic_ns()
        offset_ns = now_ns - time.time_ns()
        presumed_drops = int(now_ns - self._read_ns > _NEGLECT_NS)
        self._read_ns, self.has_more = now_ns, False
        with contextlib.suppress(BlockingIOError):
            for _ in range(most):
                if _IS_LINUX:
                    yield self._stamped(offset_ns)
                else:
                    yield Arrival(self.socket.recv(_MAX_DATAGRAM_BYTES), now_ns, presumed_drops)
            self.has_more = True
        # The drops after the last datagram would otherwise look like a silence until the next.
        if _IS_LINUX and not self.has_more and (dropped := self._newly_dropped(self._all_drops())):
            yield Arrival(None, now_ns, dropped)

    def _all_drops(self) -> int:
        with contextlib.suppress(OSError, struct.error):  # Linux has told this since 4.12.
            state = self.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _DROPS_IN_MEMINFO.size)
            return int(_DROPS_IN_MEMINFO.unpack(state)[0])
        return self._dropped

    def _newly_dropped(self, count: int) -> int:
        """The kernel's count wraps, and a datagram may bring one that is already out of date."""
        step = (count - self._dropped) % 2**32
        if step >= 2**31:
            return 0
        self._dropped = count
        return step

    def _stamped(self, offset_ns: int) -> Arrival:
        payload, notes, _, _ = self.socket.recvmsg(_MAX_DATAGRAM_BYTES, 64)
        time_ns, dropped = self._read_ns, 0
        for _, kind, data in notes:
            if kind == _SO_TIMESTAMPNS:
                seconds, nanoseconds = _STAMP.unpack(data)
                time_ns = seconds * 10**9 + nanoseconds + offset_ns
            elif kind == _SO_RXQ_OVFL:
                dropped = self._newly_dropped(*_DROPS.unpack(data))
        return Arrival(payload, time_ns, dropped)
