"""What a cell says of itself, and the table that its panel and sentences read."""

from __future__ import annotations

import pandas as pd

from netsim.core.description import FullDescription

DESCRIPTION = FullDescription(
    causes={
        "lte_harq": "every HARQ attempt of its block failed",
        "lte_expired": "it waited in the cell for longer than discard_ms",
        "lte_queue_full": "the cell's queue was full",
        "lte_upper_layer": "the cell dropped an upper layer to save the base",
    },
    stages={"lte_queue": "the cell's queue", "lte_retransmission": "the cell's retransmissions"},
    table="netsim.lte",
    panel={"sinr_db": "SINR (dB)", "mcs": "MCS"},
    sentences=[
        "Meanwhile this UE's SINR was {sinr_db.mean:.1f} dB and its MCS {mcs.mean:.1f}, against "
        "{sinr_db.usual:.1f} dB and {mcs.usual:.1f} over the whole run.",
        "{failed.sum} of its {failed.count} transmissions failed, and it was served at "
        "{kbit.per_s} kb/s.",
        "A block of MCS {lost_mcs.last} failed at attempt {lost_attempt.last}, with a combined SINR "
        "of {lost_sinr_db.last:.1f} dB.",
    ],
    silence="Meanwhile the cell sent this UE no new block: it was out of range, or others were served.",
    receiver_column="ue",
    row_table="lte_ues",
    others_bytes=["lte_blocks", "size_bytes", "decoded"],
    labels={
        "ues": "Viewers in the cell",
        "background_ues": "Background UEs",
        "rx_antennas": "Receive antennas",
        "rlc": "RLC mode",
    },
)


def shown_blocks(blocks: pd.DataFrame) -> pd.DataFrame:
    attempt, failed = blocks["attempt"], ~blocks["decoded"]
    is_lost = failed & (attempt > 1) & (attempt == attempt.groupby(blocks["ue"]).transform("max"))
    first = blocks[["sinr_db", "mcs"]][attempt == 1]  # The SINR of a later attempt is a sum.
    lost = blocks[["sinr_db", "mcs", "attempt"]][is_lost].add_prefix("lost_")
    kbit = 8e-3 * blocks["size_bytes"] * blocks["decoded"]
    return blocks[["time_s", "ue"]].assign(failed=failed, kbit=kbit).join([first, lost])
