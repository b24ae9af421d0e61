"""Compiled schedulers: the priority of each pair of UE and resource block group.

M-LWDF and EXP/PF have the form that LTE-Sim gives them, which most papers on video compare against.
"""

from __future__ import annotations

import math
from typing import Any

from netsim.cellular.state import NONE, Cell
from netsim.core.compiled import inlined, kernel

PROPORTIONAL_FAIR, ROUND_ROBIN, MAX_CI, M_LWDF, EXP_PF, EXTERNAL = range(6)
#: The share of packets that may miss the target delay.
LATE_SHARE = 0.005
_MAX_EXPONENT = 600.0


@inlined
def rank(cell: Cell, packets: Any, tti: int) -> None:
    """Set the rates and priorities of the UEs that want a grant."""
    now_s = tti * cell.tti_s
    mean_urgency = _mean_urgency(cell, packets, now_s) if cell.scheduler == EXP_PF else 0.0
    least = cell.tables.cqi_efficiency[1] / 2  # An average below this is out of range.
    for u in range(len(cell.ues)):
        ue = cell.ues[u]
        if not ue["wants"]:
            continue
        weight = 1 / ue["average_bits"]
        if u < cell.receivers and (cell.scheduler == M_LWDF or cell.scheduler == EXP_PF):
            urgency = cell.urgency * head_delay_s(cell, u, packets, now_s)
            exponent = max(urgency - mean_urgency, 0.0) / (1 + math.sqrt(mean_urgency))
            weight *= (
                urgency if cell.scheduler == M_LWDF else math.exp(min(exponent, _MAX_EXPONENT))
            )
        waited = tti - ue["served_tti"]
        for g in range(len(cell.groups)):
            group, efficiency = cell.groups[g], cell.efficiency[u, g]
            cell.rate_bits[u, g] = (
                (efficiency >= least) * efficiency * cell.elements_per_rb * group["rbs"]
            )
            if cell.scheduler == ROUND_ROBIN:
                priority = float(waited)
            elif cell.scheduler == MAX_CI:  # Quantised CQIs often tie. The longest wait wins then.
                priority = efficiency + 1e-9 * waited
            else:
                priority = efficiency * weight
            cell.priority[u, g] = priority * group["preference"]


@inlined
def head_delay_s(cell: Cell, u: int, packets: Any, now_s: float) -> float:
    """Return how long the oldest packet has waited of which the UE has bytes to send, or else 0."""
    ue = cell.ues[u]
    index = ue["head"]
    if ue["repeat_bytes"]:
        index = cell.failed[u, ue["failed_next"] % cell.failed.shape[1]]["first"]
    return 0.0 if index == NONE else float(now_s - packets[index]["in_s"])


@kernel
def fill_head_delays(cell: Cell, packets: Any, now_s: float, delays_s: Any) -> None:
    """Write every UE's ``head_delay_s`` into ``delays_s``, for a user's scheduler."""
    for u in range(len(cell.ues)):
        delays_s[u] = head_delay_s(cell, u, packets, now_s)


@inlined
def _mean_urgency(cell: Cell, packets: Any, now_s: float) -> float:
    total_s, waiting = 0.0, 0
    for u in range(cell.receivers):
        delay_s = head_delay_s(cell, u, packets, now_s)
        total_s, waiting = total_s + delay_s, waiting + (delay_s > 0)
    return cell.urgency * total_s / max(waiting, 1)
