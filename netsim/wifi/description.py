"""What an 802.11 network says of itself, and the table that its panel and sentences read."""

from __future__ import annotations

import pandas as pd

from netsim.core.description import FullDescription

DESCRIPTION = FullDescription(
    causes={
        "wifi_retry_limit": "every Wi-Fi attempt failed",
        "wifi_expired": "it waited in the Wi-Fi queue for longer than lifetime_ms",
        "wifi_queue_full": "the Wi-Fi queue was full",
    },
    stages={"wifi_queue": "the Wi-Fi queue", "wifi_retransmission": "Wi-Fi's retransmissions"},
    table="netsim.wifi",
    panel={"failed_pct": "Retries (%)", "rate_mbps": "Rate (Mb/s)"},
    steps_in_a_point=4,
    sentences=[
        "Meanwhile {failed.sum} of our {failed.count} Wi-Fi transmissions brought nothing, and "
        "{collided.sum} of those had collided. Their mean rate was {rate_mbps.mean:.1f} Mb/s.",
        "Other stations held the medium for {rivals_s.time_pct} % of that time.",
    ],
    receiver_column="station",
    others_bytes=["wifi_attempts", "delivered_bytes"],
    labels={"stations": "Wi-Fi stations"},
)


def shown_attempts(attempts: pd.DataFrame) -> pd.DataFrame:
    """Every row bears on our station, which is 0, since all share the medium."""
    ours = attempts[(attempts["station"] == 0) & (attempts["frames"] > 0)]
    failed = 1.0 * (ours["delivered_bytes"] == 0)
    ours = ours[["rate_mbps"]].assign(
        failed=failed, failed_pct=100 * failed, collided=failed * ours["collided"]
    )
    rivals_us = attempts["airtime_us"][(attempts["station"] > 0) & ~attempts["collided"]]
    return attempts[["time_s"]].assign(station=0, rivals_s=1e-6 * rivals_us).join(ours)
