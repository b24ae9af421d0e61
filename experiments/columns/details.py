"""The columns of a sequence's own tables, where results.csv has none of the same name."""

from __future__ import annotations

import dataclasses

from experiments.columns.results import PICTURES
from qoe.inner import Column

#: What is measured of each quarter of a sampled frame, for the second fuzzy system.
IMAGE_COLUMNS = ["psnr_db", "ssim", "image_diff"]
QUADRANT_COLUMNS = [f"quadrant_{name}" for name in IMAGE_COLUMNS]

PACKETS = (
    Column("packet", "Packet", "Its place in the sending order, from 0."),
    Column("frame", "Frame", "Its frame in decode order, from 0."),
    Column("nal", "NAL unit", "Its row of the stream's `.nals.csv`, or -1 for none."),
    Column("last_nal", "Last NAL unit", "In a capture or a dump, the last unit that it carries."),
    Column("layer", "Layer", "Its SVC layer, from 0 at the base, where the stream has layers."),
    Column("size_bytes", "Size", "The size of the IP packet.", unit="bytes"),
    Column(
        "sent_s",
        "Sent",
        "When it left the sender, or with a transport, when it was captured.",
        unit="s",
    ),
    Column(
        "arrived_s", "Arrived", "When its first copy arrived. It is empty if none did.", unit="s"
    ),
    Column("copies", "Copies", "How many copies arrived."),
    Column("fate", "Fate", "It is `delivered`, `late` or `lost`."),
    Column("cause", "Cause", "Why it was lost."),
    Column(
        "late_cause",
        "Cause of lateness",
        "Where a late packet of a simulation spent most of its time. That is the `pacer`, a link by "
        "its name, or a radio's queue or retransmissions, such as `lte_queue` or `wifi_retransmission`. "
        "Waiting behind a packet that is being repeated counts as retransmission.",
        since=2,
    ),
    Column(
        "repaired_by", "Repaired by", "With a transport, `nack` or `fec` if only that brought it."
    ),
)
#: What wire.csv has beside the columns of packets.csv.
WIRE = (
    Column("kind", "Kind", "It is `media`, `retransmission` or `parity`."),
    Column("media", "Media packet", "Its `packet` in `packets.csv`, or -1 for a parity."),
    Column("sent_s", "Sent", "When it entered the links, after any pacer.", unit="s"),
    Column("target_kbps", "Target", "The controller's target then, if there is one.", unit="kb/s"),
)
FRAMES = (
    Column("display", "Frame", "Its place in display order, from 0."),
    Column("frame", "Frame in decode order", "Its place in decode order, from 0."),
    Column("type", "Type", "It is `I`, `P` or `B`, or `?` if a capture saw nothing of it."),
    Column("temporal_layer", "Temporal layer", "Layer 0 is the base."),
    Column("size_bytes", "Size", "Its coded size.", unit="bytes"),
    Column("width", "Width", "Its coded width, where the stream's size changes.", unit="pixels"),
    Column("height", "Height", "Its coded height, in the same way.", unit="pixels"),
    Column("fate", "Fate", "It is `ok`, `lost`, `late` or `shed`."),
    Column("mse", "MSE", "The mean squared error of its luma against the source.", better="lower"),
    Column("damaged", "Damaged", "Whether it counts towards `frames_damaged`.", since=2),
    Column(
        "shown_layer",
        "Layer shown",
        "Of SVC layers, the one whose picture is shown, from 0 at the base. It is -1 if the screen "
        "held an earlier picture.",
        since=2,
    ),
    Column(
        "is_new",
        "New picture",
        "False if the screen held an earlier picture, or was grey.",
        since=2,
    ),
    Column(
        "missed",
        "Missed",
        "How plain the change is that a held picture misses. It is 0 if the screen moves on.",
        unit="0 to 1",
        better="lower",
        since=2,
    ),
)
SECONDS = (
    Column("second", "Time", "The second of sending, from 0.", unit="s"),
    Column("display", "Frame", "The frame that was sampled, in the middle of that second."),
    *(
        dataclasses.replace(
            column,
            name=f"quadrant_{column.name}",
            label=f"{column.label}, worst quadrant",
            meaning=f"`{column.name}` in the worst quarter of that frame.",
        )
        for column in PICTURES
        if column.name in IMAGE_COLUMNS
    ),
    Column(
        "fis_qoe_whole",
        "QoE by FIS2, whole frame",
        "`fis_qoe` from the whole frame in place of its worst quarter.",
        unit="0 to 1",
        better="higher",
    ),
)
