"""Compiled channel feedback: what the base station knows of each UE's channel."""

from __future__ import annotations

import numpy as np

from netsim.cellular import phy
from netsim.cellular.state import Cell
from netsim.core.compiled import inlined


@inlined
def take_report(cell: Cell, u: int, tti: int) -> None:
    """Update a UE's row of ``cell.efficiency``, if a report of its arrives in this TTI.

    The UEs' reports take turns within the period. A report that only replaces the last, and will
    itself be replaced in the next TTI, is worked out only if the UE wants a grant.
    """
    ue, groups, report = cell.ues[u], cell.groups, cell.report[0]
    if cell.cqi_period == 1 and cell.cqi_weight == 1:
        if not ue["wants"]:
            return
    elif tti and (tti + u) % cell.cqi_period:
        return
    power = cell.fading.power[u, phy.power_slot(cell.fading, u, max(tti - cell.cqi_delay, 0))]
    if cell.is_wideband:
        for rb in range(len(cell.measured)):
            cell.measured[rb] = ue["mean_sinr"] * power[rb]
        cqi = phy.wideband_cqi(cell.tables, cell.measured, cell.scratch)
        for group in range(len(groups)):
            report["cqi"][group] = cqi
    else:
        phy.subband_cqis(cell.tables, groups, power, ue["mean_sinr"], report)
    weight = cell.cqi_weight if tti else 1.0
    for group in range(len(groups)):
        reported = cell.tables.cqi_efficiency[np.uint64(report["cqi"][group])]
        cell.efficiency[u, group] = weight * reported + (1 - weight) * cell.efficiency[u, group]
