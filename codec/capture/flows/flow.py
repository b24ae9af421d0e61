"""The flows of RTP or MPEG-TS in a capture, and which of them belong together."""

from __future__ import annotations

import bisect
import dataclasses
import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from codec.capture.files.findings import Findings
from codec.capture.flows import conversations, formats
from codec.capture.flows.formats import Format
from codec.capture.flows.retransmissions import Originals
from codec.capture.flows.sdp import Section, fitting_sections, sections_of
from codec.capture.network.datagram import Datagram, host_of
from codec.capture.network.unwrapper import read_datagrams
from codec.rtp.packet import RtpPacket, nearest_step, parse_rtp

SEEN_TWICE = "were also seen at another point of their way"
#: A new SSRC takes over from one that has ended, give or take this much reordering.
_OVERLAP_NS = 5 * 10**8
_MOST_FLOWS, _MOST_VIDEOS = 10_000, 64

_Packets = tuple[list[Datagram], list[RtpPacket]]


@dataclass(frozen=True, eq=False)
class Flow:
    """The datagrams from one source to one destination, of one SSRC, in order of arrival."""

    format: Format
    datagrams: list[Datagram]
    headers: list[RtpPacket]  # Empty without RTP.
    #: The parts of an SDP that fit it best.
    sections: Sequence[Section] = ()
    #: How many of the file's packets are its own, but were seen at another point as well.
    seen_twice: int = 0

    def __str__(self) -> str:
        first, ssrc = self.datagrams[0], ""
        if self.headers:
            ssrc = f", SSRC {self.headers[0].ssrc:#010x}, type {self.outer_type}"
        return f"{self.format.kind}, {first.source} to {first.destination}{ssrc}"

    @property
    def outer_type(self) -> int:
        """The payload type that the media is sent under."""
        return _usual_type(self.headers, self.format.red_types or self.format.payload_types)

    @property
    def records(self) -> int:
        return sum(each.records for each in self.datagrams)


@dataclass(frozen=True)
class Capture:
    path: Path
    #: Those with most packets come first.
    flows: list[Flow]
    findings: Findings


def read_capture(
    path: Path, sdp: str = "", sdp_beside: str = "", *, at_sender: bool = False
) -> Capture:
    """``sdp`` counts before any description in the capture, and ``sdp_beside`` after them."""
    findings, candidates = Findings(), list[_Packets]()
    for datagrams in conversations.conversations(read_datagrams(path, findings)):
        candidates += _candidates(datagrams, findings)
    described = dict.fromkeys(findings.descriptions or [("", sdp_beside)])
    given, found = sections_of(sdp), [(host, sections_of(text)) for host, text in described]
    candidates.sort(key=lambda candidate: -len(candidate[0]))
    flows, loners = list[Flow](), []
    for datagrams, headers in candidates:
        if len(flows) < _MOST_FLOWS and (not headers or _counts_up(headers)):
            flows.append(_flow(datagrams, headers, given, found, latest=not at_sender))
        else:
            loners.append((datagrams, headers))
    return Capture(path, _with_retransmissions(flows, loners, findings), findings)


def _with_retransmissions(
    flows: list[Flow], loners: list[_Packets], findings: Findings
) -> list[Flow]:
    """Mark the flows that send a video's packets again. Such a one may be too short to count up."""
    videos = [flow for flow in flows if flow.format.codec or flow.format.kind == formats.TS_IN_RTP]
    originals = defaultdict(list)
    for video in videos[:_MOST_VIDEOS]:
        originals[_hosts(video.datagrams[0])].append(_originals(video))

    def as_retransmissions(datagrams: list[Datagram], headers: list[RtpPacket]) -> Flow | None:
        if headers and any(each.are_resent_by(headers) for each in originals[_hosts(datagrams[0])]):
            return Flow(Format(formats.RTX, frozenset([_usual_type(headers)])), datagrams, headers)
        return None

    marked = []
    for flow in flows:
        found = as_retransmissions(flow.datagrams, flow.headers)
        marked.append(dataclasses.replace(flow, format=found.format) if found else flow)
    for datagrams, headers in loners:
        if found := as_retransmissions(datagrams, headers):
            marked.append(found)
        else:
            for datagram in datagrams:
                conversations.leave_out(datagram, findings)
    return marked


def _originals(video: Flow) -> Originals:
    return Originals(video.headers, video.outer_type, video.format)


def _candidates(datagrams: list[Datagram], findings: Findings) -> list[_Packets]:
    """Return a conversation's datagrams for each SSRC, with their RTP headers."""
    if conversations.is_srt(datagrams):
        findings.left_out[conversations.SRT] += sum(each.records for each in datagrams)
        return []
    if conversations.is_plain_transport_stream(datagrams):
        return [(datagrams, [])]
    by_ssrc: dict[int, _Packets] = defaultdict(lambda: ([], []))
    for datagram in datagrams:
        if header := parse_rtp(datagram.payload, whole=not datagram.cut):
            by_ssrc[header.ssrc][0].append(datagram)
            by_ssrc[header.ssrc][1].append(header)
        else:
            conversations.leave_out(datagram, findings)
    return list(by_ssrc.values())


def _counts_up(headers: list[RtpPacket]) -> bool:
    """Other protocols can start like RTP by chance, but their "sequence numbers" do not count."""
    steps = [abs(nearest_step(b.sequence - a.sequence, 16)) for a, b in itertools.pairwise(headers)]
    return sum(0 < step < 1000 for step in steps) > len(steps) / 5


def _usual_type(headers: list[RtpPacket], among: frozenset[int] = frozenset()) -> int:
    counts = Counter(header.payload_type for header in headers)
    return max(counts, key=lambda kind: (kind in among, counts[kind]))


def _flow(
    datagrams: list[Datagram],
    headers: list[RtpPacket],
    given: list[Section],
    found: list[tuple[str, list[Section]]],
    *,
    latest: bool,
) -> Flow:
    kept, others = conversations.at_one_vantage(datagrams, latest=latest)
    twice = sum(each.records for each in others)
    if not headers:
        return Flow(Format(formats.TS_IN_UDP), kept, [], seen_twice=twice)
    if others:
        wanted = set(map(id, kept))
        headers = [header for d, header in zip(datagrams, headers, strict=True) if id(d) in wanted]
    own = [s for host, sections in found if host == host_of(kept[0].source) for s in sections]
    sections = given or own or [section for _, sections in found for section in sections]
    place = (headers[0].ssrc, kept[0].destination)
    timed = [(datagram.time_ns, header) for datagram, header in zip(kept, headers, strict=True)]
    format = formats.identify(timed, fitting_sections(sections, _usual_type(headers), *place))
    sections = fitting_sections(sections, min(format.payload_types), *place)
    return Flow(format, kept, headers, sections, twice)


def _hosts(datagram: Datagram) -> tuple[str, str]:
    return host_of(datagram.source), host_of(datagram.destination)


def successions(flows: list[Flow]) -> list[list[Flow]]:
    """Group flows that follow each other from one host to one port, as after a change of SSRC."""
    groups: dict[object, list[list[Flow]]] = defaultdict(list)
    for flow in sorted(flows, key=lambda each: each.datagrams[0].time_ns):
        first = flow.datagrams[0]
        chains = groups[flow.format.kind, host_of(first.source), first.destination]
        for chain in chains[-8:]:
            if flow.headers and all(
                _is_silent_during(each, flow) for each in (chain[0], chain[-1])
            ):
                chain.append(flow)
                break
        else:
            chains.append([flow])
    return [chain for chains in groups.values() for chain in chains]


def _is_silent_during(flow: Flow, other: Flow) -> bool:
    start_ns, end_ns = other.datagrams[0].time_ns, other.datagrams[-1].time_ns
    slack_ns = min(_OVERLAP_NS, (end_ns - start_ns) // 4)
    after = bisect.bisect_right(flow.datagrams, start_ns + slack_ns, key=lambda each: each.time_ns)
    return (
        after == len(flow.datagrams) or flow.datagrams[after].time_ns > end_ns - slack_ns > start_ns
    )


def joined(parts: list[Flow], capture: Capture) -> Flow:
    """Return these flows as one, with their retransmissions."""
    members, resent = list(parts), {}
    hosts = _hosts(parts[0].datagrams[0])
    spare = [
        f for f in capture.flows if f.format.kind == formats.RTX and _hosts(f.datagrams[0]) == hosts
    ]
    for part in parts if spare else ():
        originals = _originals(part)
        for flow in spare:
            if flow not in members and originals.are_resent_by(flow.headers):
                members.append(flow)
                resent[flow.outer_type] = part.outer_type
    format = dataclasses.replace(
        parts[0].format,
        payload_types=frozenset().union(*(part.format.payload_types for part in parts)),
        red_types=frozenset().union(*(part.format.red_types for part in parts)),
        rtx_types=resent,
    )
    datagrams = sorted((d for flow in members for d in flow.datagrams), key=lambda d: d.time_ns)
    twice = sum(flow.seen_twice for flow in members)
    return dataclasses.replace(parts[0], format=format, datagrams=datagrams, seen_twice=twice)
