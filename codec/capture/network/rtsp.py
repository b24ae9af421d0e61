"""RTP that is interleaved in an RTSP connection (RFC 2326, 10.12), and that connection's SDP."""

from __future__ import annotations

import heapq
import re
from collections import OrderedDict
from typing import Any

import dpkt

from codec.capture.files.findings import Findings
from codec.capture.network.datagram import PLAIN_HEADER_BYTES, TCP, Datagram, host_of
from codec.rtp.packet import nearest_step

_MESSAGE = re.compile(rb"RTSP/[12]\.0 [0-9]{3}|[A-Z_]{4,16} (rtsps?://\S{1,2000}|\*) RTSP/[12]\.0")
_PACKET = re.compile(rb"\$[\x00-\x3f]..[\x80-\xbf]", re.DOTALL)
_EITHER = re.compile(_MESSAGE.pattern + b"|" + _PACKET.pattern, re.DOTALL)
_LENGTH = re.compile(rb"\ncontent-length:\s*([0-9]{1,6})", re.IGNORECASE)
_MOST_CONNECTIONS, _MOST_HEADER_BYTES = 256, 2**14
#: How much may wait behind a hole before the capture is taken to have missed that segment.
_MOST_WAITING_BYTES = 2**22
#: A connection that shows no RTSP in this many bytes is no longer searched.
_PATIENCE_BYTES = 2**18
_NOT_RTSP = "are TCP that is not plain RTSP"


class Connections:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._open: OrderedDict[tuple[object, ...], _Direction] = OrderedDict()

    def push(self, template: Datagram, segment: Any, data: bytes) -> list[Datagram]:
        """``template`` has the segment's time and addresses. Return the packets that it completes."""
        name, found = (template.source, template.destination, template.vantage), []
        begins = bool(segment.flags & dpkt.tcp.TH_SYN)
        if begins and name in self._open:
            found += self._open.pop(name).close()
        if name not in self._open and (data or begins):
            self._open[name] = _Direction(self._findings, template, segment.seq + begins)
        if not data:
            self._findings.left_out["are TCP without data"] += template.records
        else:
            self._open.move_to_end(name)
            found += self._open[name].push(template, segment.seq + begins, data)
        if len(self._open) > _MOST_CONNECTIONS:
            found += self._open.popitem(last=False)[1].close()
        return found

    def close(self) -> list[Datagram]:
        return [datagram for direction in self._open.values() for datagram in direction.close()]


class _Direction:
    """Puts one side's segments in order. A packet arrives when all the bytes up to its end have."""

    def __init__(self, findings: Findings, template: Datagram, sequence: int) -> None:
        self._findings, self._next = findings, sequence
        self._parser = _Parser(findings, template)
        self._waiting: list[tuple[int, int, int, bytes]] = []  # Place, time, records and bytes.
        self._waiting_bytes = 0

    def push(self, template: Datagram, sequence: int, data: bytes) -> list[Datagram]:
        if self._parser.has_given_up:
            self._findings.left_out[_NOT_RTSP] += template.records
            return []
        place = self._next + nearest_step(sequence - self._next, 32)
        heapq.heappush(self._waiting, (place, template.time_ns, template.records, data))
        self._waiting_bytes += len(data) + 100
        found = self._take_what_is_next(template.time_ns)
        while self._waiting_bytes > _MOST_WAITING_BYTES:
            found += self._pass_the_hole()
        return found

    def close(self) -> list[Datagram]:
        found = []
        while self._waiting:
            found += self._pass_the_hole()
        return found + self._parser.close()

    def _pass_the_hole(self) -> list[Datagram]:
        self._findings.holes_in_tcp += self._parser.is_rtsp
        found = self._parser.close()
        self._next = self._waiting[0][0]
        return found + self._take_what_is_next(0)

    def _take_what_is_next(self, now_ns: int) -> list[Datagram]:
        found = []
        while self._waiting and self._waiting[0][0] <= self._next:
            place, time_ns, records, data = heapq.heappop(self._waiting)
            self._waiting_bytes -= len(data) + 100
            if new := data[self._next - place :]:
                self._next, now_ns = self._next + len(new), max(now_ns, time_ns)
                found += self._parser.push(new, now_ns, records)
            else:
                self._findings.left_out["are TCP segments that were sent again"] += records
        return found


class _Parser:
    """Cuts the bytes into messages and packets, and finds its place again after a hole."""

    def __init__(self, findings: Findings, template: Datagram) -> None:
        self._findings, self._template = findings, template._replace(carrier=TCP)
        self.is_rtsp = self._is_in_step = False
        self._buffer, self._passed_bytes = bytearray(), 0
        self._records = 0  # Those whose bytes are not yet part of anything whole.
        self._times: list[tuple[int, int]] = []  # Where each segment in the buffer ends, and when.

    @property
    def has_given_up(self) -> bool:
        return not self.is_rtsp and self._passed_bytes > _PATIENCE_BYTES

    def push(self, data: bytes, time_ns: int, records: int) -> list[Datagram]:
        self._buffer += data
        self._records += records
        self._times.append((self._passed_bytes + len(self._buffer), time_ns))
        return self._parse(is_last=False)

    def close(self) -> list[Datagram]:
        found = self._parse(is_last=True)
        self._pass(len(self._buffer))
        self._charge("are RTSP that is cut off" if self.is_rtsp else _NOT_RTSP)
        self._is_in_step = False
        return found

    def _parse(self, *, is_last: bool) -> list[Datagram]:
        found, had_message = [], False
        while self._buffer and (self._is_in_step or self._find_the_start(is_last)):
            size = self._size_of_the_next()
            if size is None or size > len(self._buffer):
                break
            if not size:
                self._is_in_step = False
                self._pass(1)
                continue
            whole = bytes(self._buffer[:size])
            time_ns = self._pass(size)
            if whole[:1] == b"$":
                found.append(self._datagram(whole, time_ns))
            else:
                had_message = True
                self._note_any_description(whole)
        if had_message:
            self._charge("are RTSP messages")
        return found

    def _size_of_the_next(self) -> int | None:
        """Return None if more bytes must come to tell, and 0 if it is neither packet nor message."""
        buffer = self._buffer
        if buffer[:1] == b"$":
            return 4 + int.from_bytes(buffer[2:4]) if len(buffer) >= 4 else None
        if not _MESSAGE.match(buffer):
            is_begun = re.match(rb"[A-Z][ -~]{0,2100}\Z", buffer)
            return None if is_begun else 0
        end = buffer.find(b"\r\n\r\n", 0, _MOST_HEADER_BYTES)
        if end < 0:
            return None if len(buffer) < _MOST_HEADER_BYTES else 0
        length = _LENGTH.search(buffer, 0, end)
        return end + 4 + (int(length[1]) if length else 0)

    def _find_the_start(self, is_last: bool) -> bool:
        """A ``$`` counts only if another packet or a message follows where its length says."""
        while start := _EITHER.search(self._buffer):
            is_message = start[0][:1] != b"$"
            self._pass(start.start())
            end = 4 + int.from_bytes(self._buffer[2:4])
            if not is_message and len(self._buffer) < end + 5 and not is_last:
                return False
            is_all = self.is_rtsp and end == len(self._buffer)
            if is_message or is_all or _EITHER.match(self._buffer, end):
                self.is_rtsp = self._is_in_step = True
                return True
            self._pass(1)
        self._pass(max(0, len(self._buffer) - 64))
        return False

    def _pass(self, size: int) -> int:
        """Drop bytes from the buffer, and return when the last of them came."""
        del self._buffer[:size]
        self._passed_bytes += size
        done = 0
        while self._times and self._times[done][0] < self._passed_bytes:
            done += 1
        del self._times[:done]
        return self._times[0][1] if self._times else 0

    def _datagram(self, whole: bytes, time_ns: int) -> Datagram:
        records, self._records = self._records, 0
        return self._template._replace(
            time_ns=time_ns,
            destination=f"{self._template.destination}#{whole[1]}",
            size_bytes=len(whole) - 4 + PLAIN_HEADER_BYTES,
            payload=whole[4:],
            records=records,
        )

    def _note_any_description(self, message: bytes) -> None:
        body = message.partition(b"\r\n\r\n")[2]
        if b"m=" in body and self._findings.has_room_for_a_description:
            host, text = host_of(self._template.source), body.decode(errors="replace")
            self._findings.descriptions.append((host, text))

    def _charge(self, reason: str) -> None:
        self._findings.left_out[reason] += self._records
        self._records = 0
