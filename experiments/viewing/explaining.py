"""From a frame to the packet that harmed it, and from a packet to what the links did with it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from experiments.viewing.story import Story, own_attempts

_STAGES = {
    "pacer": "the sender's pacer",
    "lte_queue": "the cell's queue",
    "lte_retransmission": "the cell's retransmissions",
    "wifi_queue": "the Wi-Fi queue",
    "wifi_retransmission": "Wi-Fi's retransmissions",
}
_CAUSES = {
    "lte_harq": "every HARQ attempt of its block failed",
    "lte_expired": "it waited in the cell for longer than discard_ms",
    "lte_queue_full": "the cell's queue was full",
    "lte_upper_layer": "the cell dropped an upper layer to save the base",
    "wifi_retry_limit": "every Wi-Fi attempt failed",
    "wifi_expired": "it waited in the Wi-Fi queue for longer than lifetime_ms",
    "wifi_queue_full": "the Wi-Fi queue was full",
}
#: The radio is described from this long before a packet was sent, since a queue builds up earlier.
_BEFORE_S = 0.05


def explain_frame(story: Story, display: int) -> dict[str, Any]:
    assert story.frames is not None and story.packets is not None
    frame, packets = story.frames.iloc[display], story.packets
    subject = f"Frame {display} ({frame['type']})"
    if frame["fate"] == "shed":
        return {"frame": display, "sentences": [f"{subject} was left out by the sender."]}
    culprit = frame if frame["fate"] != "ok" else _damaging_frame(story, frame)
    is_lower = "shown_layer" in frame and frame["shown_layer"] < story.frames["shown_layer"].max()
    is_bad = packets["fate"] != "delivered"
    if culprit is not None:
        sentence = f"{subject} was {frame['fate']}."
        if culprit is not frame:
            verb = "depends" if "damaged" in frame else "may depend"
            sentence = (
                f"{subject} came in time, but {verb} on frame {culprit['display']} "
                f"({culprit['type']}), which was {culprit['fate']}."
            )
        suspects = packets[is_bad & (packets["frame"] == culprit["frame"])]
        # A lost one comes first.
        suspects = suspects.sort_values("fate", ascending=False, kind="stable")
    elif is_lower:
        sentence = f"{subject} is shown at layer {frame['shown_layer']}, below the top one."
        suspects = packets[is_bad & (packets["frame"] <= frame["frame"])].tail(1)
    else:
        sentence = (
            f"{subject} came in time, as did all that it depends on. Only compression harms it."
        )
        suspects = packets[:0]
    found = explain_packet(story, int(suspects.index[0])) if len(suspects) else {"sentences": []}
    return found | {"frame": display, "sentences": [sentence, *found["sentences"]]}


def _damaging_frame(story: Story, frame: pd.Series) -> pd.Series | None:
    """Return the first missing reference since a damaged frame's key frame, or since all was sound.

    Where the damage is not known, as in a receiver's capture, return the latest that may be one.
    """
    assert story.frames is not None
    earlier = story.frames[story.frames["frame"] <= frame["frame"]].sort_values("frame")
    is_key = earlier["type"] == "I"
    if story.reception:
        traced = story.reception.stream.frames.iloc[earlier["frame"]].set_axis(earlier.index)
        may_be_used = traced["reference"] | (earlier["type"] == "?")
        earlier, is_key = earlier[may_be_used], traced["idr"][may_be_used]
    is_missing = earlier["fate"].isin(["lost", "late"])
    is_start = is_key | ~earlier["damaged"] if "damaged" in earlier else is_key
    since = is_start.to_numpy().nonzero()[0].max(initial=0)
    missing = earlier[since:][is_missing[since:]]
    if "damaged" not in frame:
        return missing.iloc[-1] if len(missing) else None
    if not frame["damaged"] or not is_missing.any():
        return None
    # A B frame of an open GOP may depend on what came before a sound I frame.
    return missing.iloc[0] if len(missing) else earlier[is_missing].iloc[-1]


def explain_packet(story: Story, number: int) -> dict[str, Any]:
    assert story.packets is not None
    packet = story.packets.iloc[number]
    sent_s, end_s = story.sent_s.iloc[number], story.ended_s.iloc[number]
    sentences = [_fate_in_words(story, number, packet)]
    if story.stages is not None:
        spent_ms = (1e3 * story.stages.iloc[number]).sort_values(ascending=False)
        parts = [
            f"{ms:.0f} ms in {_STAGES.get(str(name), name)}"
            for name, ms in spent_ms.items()
            if ms >= 0.5
        ]
        if parts:
            sentences.append(f"It spent {', and '.join(parts)}.")
    is_ahead = (story.sent_s <= sent_s) & (story.ended_s > sent_s) & (story.packets.index < number)
    if story.wire is not None and packet["fate"] == "lost":
        sentences += _about_repeats(story, story.wire, number, sent_s)
    if story.has_delay and is_ahead.any():
        ahead_kb = story.packets["size_bytes"][is_ahead].sum() / 1e3
        sentences.append(
            f"When it was sent, {ahead_kb:.1f} kB of this video were still ahead of it."
        )
    if story.blocks is not None:
        sentences += _in_the_cell(story.blocks, sent_s - _BEFORE_S, end_s)
    if story.attempts is not None:
        sentences += _on_wifi(story.attempts, sent_s - _BEFORE_S, end_s)
    found = {"packet": number, "from_s": sent_s - story.start_s, "to_s": end_s - story.start_s}
    if story.frames is not None and "display" in story.frames and "frame" in packet:
        shown = story.frames["display"][story.frames["frame"] == packet["frame"]]
        if len(shown):
            found["frame"] = int(shown.iloc[0])
    return found | {"sentences": sentences}


def _fate_in_words(story: Story, number: int, packet: pd.Series) -> str:
    if packet["fate"] == "lost":
        cause = packet.get("cause", "")
        why = f", because {_CAUSES[cause]}" if cause in _CAUSES else ""
        code = f" ({cause})" if cause else ""
        return f"Packet {number} was lost{why}{code}."
    repair = f", repaired by {packet['repaired_by']}" if packet.get("repaired_by") else ""
    if not story.has_delay:
        return f"Packet {number} was {packet['fate']}{repair}."
    delay_ms, due_ms = 1e3 * (packet["arrived_s"] - packet["sent_s"]), story.playout_ms
    verdict = "came too late" if packet["fate"] == "late" else "came in time"
    return f"Packet {number} {verdict}{repair}: it took {delay_ms:.0f} ms, and had {due_ms:g} ms."


def _about_repeats(story: Story, wire: pd.DataFrame, number: int, sent_s: float) -> Iterator[str]:
    repeats = wire[(wire["media"] == number) & (wire["kind"] == "retransmission")]
    if repeats["arrived_s"].notna().any():
        took_ms, due_ms = 1e3 * (repeats["arrived_s"].min() - sent_s), story.playout_ms
        yield f"It was sent again. That copy took {took_ms:.0f} ms, but it had only {due_ms:g} ms."
    elif len(repeats):
        yield f"It was sent again {len(repeats)} time(s), and lost each time."


def _in_the_cell(blocks: pd.DataFrame, from_s: float, to_s: float) -> Iterator[str]:
    usual = blocks[blocks["attempt"] == 1]
    then = blocks[blocks["time_s"].between(from_s, to_s)]
    if (first := then[then["attempt"] == 1]).empty:
        yield "Meanwhile the cell sent this UE no new block: it was out of range, or others were served."
        return
    yield (
        f"Meanwhile this UE's SINR was {first['sinr_db'].mean():.1f} dB and its MCS "
        f"{first['mcs'].mean():.1f}, against {usual['sinr_db'].mean():.1f} dB and "
        f"{usual['mcs'].mean():.1f} over the whole run."
    )
    kbps = 8e-3 * then["size_bytes"][then["decoded"]].sum() / (to_s - from_s)
    failed = (~then["decoded"]).sum()
    yield f"{failed} of its {len(then)} transmissions failed, and it was served at {kbps:.0f} kb/s."
    given_up = then[
        ~then["decoded"] & (then["attempt"] == blocks["attempt"].max()) & (then["attempt"] > 1)
    ]
    for block in given_up.tail(1).to_dict("records"):
        yield (
            f"A block of MCS {block['mcs']} failed at attempt {block['attempt']}, with a combined SINR "
            f"of {block['sinr_db']:.1f} dB."
        )


def _on_wifi(attempts: pd.DataFrame, from_s: float, to_s: float) -> Iterator[str]:
    then = attempts[attempts["time_s"].between(from_s, to_s)]
    ours = own_attempts(then)
    failed = ours[ours["delivered_bytes"] == 0]
    if len(ours):
        yield (
            f"Meanwhile {len(failed)} of our {len(ours)} Wi-Fi transmissions brought nothing, and "
            f"{failed['collided'].sum()} of those had collided. Their mean rate was "
            f"{ours['rate_mbps'].mean():.1f} Mb/s."
        )
    if len(rivals := then[(then["station"] > 0) & ~then["collided"]]):
        share_pct = min(100, 1e-4 * rivals["airtime_us"].sum() / (to_s - from_s))
        yield f"Other stations held the medium for {share_pct:.0f} % of that time."
