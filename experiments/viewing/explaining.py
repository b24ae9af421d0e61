"""From a frame to the packet that harmed it, and from a packet to what the links did with it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from experiments.viewing.story import Story

#: The links are described from this long before a packet was sent, since a queue builds up earlier.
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
    if story.screen:
        traced = story.sequence.stream.frames.iloc[earlier["frame"]].set_axis(earlier.index)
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
    if (stages := story.account.stages) is not None:
        spent_ms = (1e3 * stages.iloc[number]).sort_values(ascending=False)
        words = {"pacer": "the sender's pacer"} | story.account.words("stages")
        parts = [
            f"{ms:.0f} ms in {words.get(name, name)}" for name, ms in spent_ms.items() if ms >= 0.5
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
    for description, rows in story.account.links:
        sentences += description.say(rows, sent_s - _BEFORE_S, end_s)
    found = {"packet": number, "from_s": sent_s - story.start_s, "to_s": end_s - story.start_s}
    if story.frames is not None and "display" in story.frames and "frame" in packet:
        shown = story.frames["display"][story.frames["frame"] == packet["frame"]]
        if len(shown):
            found["frame"] = int(shown.iloc[0])
    return found | {"sentences": sentences}


def _fate_in_words(story: Story, number: int, packet: pd.Series) -> str:
    if packet["fate"] == "lost":
        cause, words = packet.get("cause", ""), story.account.words("causes")
        why = f", because {words[cause]}" if cause in words else ""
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
