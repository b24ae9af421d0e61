"""What a session description (RFC 8866) says of one flow."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from codec.capture.network.datagram import host_of, port_of
from codec.coding.codecs import CODECS
from codec.coding.interface import Codec


@dataclass(frozen=True)
class Section:
    """The lines from one ``m=`` to the next, and the address in force there."""

    text: str
    address: str = ""

    @property
    def is_secure(self) -> bool:
        return bool(re.match(r"m=\S+ \S+ \S*SAVP", self.text, re.IGNORECASE))

    def has_type(self, payload_type: int) -> bool:
        listed = self.text.partition("\n")[0].split()[3:]
        return str(payload_type) in listed or self.encoding(payload_type) is not None

    def encoding(self, payload_type: int) -> tuple[str, int] | None:
        """Return a payload type's name in capitals, and its clock in Hz."""
        line = rf"a=rtpmap:\s*{payload_type}\s+([\w.-]{{1,30}})/([1-9][0-9]{{0,8}})"
        found = re.search(line, self.text, re.IGNORECASE)
        return (found[1].upper(), int(found[2])) if found else None

    def parameters(self, codec: Codec, payload_type: int) -> list[bytes]:
        """Return the units of the payload type or, if no line has that type, those of any."""
        own = re.findall(rf"a=fmtp:\s*{payload_type}\s.*", self.text, re.IGNORECASE)
        return codec.payload.parameters_in("\n".join(own) or self.text)

    def check_parameters(self) -> None:
        """Raise a ValueError if they cannot be read, for whichever codec and payload type."""
        for codec in CODECS:
            self.parameters(codec, payload_type=-1)


def sections_of(text: str) -> list[Section]:
    """A text with no ``m=`` line, such as one pasted ``a=fmtp`` line, is one section."""
    session, *media = re.split(r"(?im)^[ \t]*(?=m=)", text)
    if not media and session.strip():
        media = [session]
    sections = []
    for part in media:
        address = re.search(r"c=IN IP[46] ([^\s/]+)", part + "\n" + session, re.IGNORECASE)
        sections.append(Section(part, address[1] if address else ""))
    return sections


def fitting_sections(
    sections: Sequence[Section], payload_type: int, ssrc: int, destination: str
) -> list[Section]:
    """Return those that best match a flow: by its payload type, then SSRC, port and address."""

    def merit(section: Section) -> tuple[bool, ...]:
        return (
            section.has_type(payload_type),
            bool(re.search(rf"a=ssrc:{ssrc}\b", section.text)),
            bool(re.match(rf"m=\S+ {port_of(destination)}\b", section.text, re.IGNORECASE)),
            section.address == host_of(destination).strip("[]"),
        )

    best = max(map(merit, sections), default=())
    return [section for section in sections if merit(section) == best]


def parameters_for(sections: Sequence[Section], codec: Codec, payload_type: int) -> list[bytes]:
    offers = {tuple(section.parameters(codec, payload_type)) for section in sections} - {()}
    if len(offers) > 1:
        raise ValueError(
            "the SDP has several sections that fit this flow, with different parameters. Keep only "
            "this flow's"
        )
    return list(offers.pop()) if offers else []
