"""What a rate controller is told."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Feedback:
    """What a rate controller learns from one of the receiver's reports.

    A controller is a function of this, which returns the new target rate in bits a second. It is
    called whenever a report reaches the sender, and the receiver sends one every 100 ms in which
    packets have come. The three arrays are in sending order, and cover every packet on the wire
    since the report before, repair included. The packets of a report that is lost are never told
    of, and a packet that was overtaken may be told of as lost, and then again as arrived.

    Attributes:
        time_s: When the report reached the sender, in seconds.
        sent_s: When each packet left the sender, in seconds.
        arrived_s: When each arrived, or NaN if it is missing. Both ends have the same clock.
        size_bytes: The size of each IP packet, in bytes.
        rtt_s: The round-trip time that this report shows, in seconds.
        target_bps: The target until now, in bits a second of IP packets.
        queued_bytes: How much waits in the sender's pacer, in bytes.

    Examples:
        This controller backs off when packets take over 100 ms, and else creeps up.

        >>> import numpy as np
        >>> import netsim
        >>> def by_delay(feedback: netsim.Feedback) -> float:
        ...     delay_s = np.nanmax(feedback.arrived_s - feedback.sent_s)
        ...     return feedback.target_bps * (0.9 if delay_s > 0.1 else 1.05)
        >>> transport = netsim.Transport(controller=by_delay)
        >>> frames = netsim.ExactFrames(seconds=20)
        >>> run = netsim.simulate("bottleneck rate=1mbit", frames, transport=transport, back="ideal")
        >>> bool(800 < run.wire_logs[0]["target_kbps"].median() < 1200)
        True
    """

    time_s: float
    sent_s: NDArray[np.float64]
    arrived_s: NDArray[np.float64]
    size_bytes: NDArray[np.int64]
    rtt_s: float
    target_bps: float
    queued_bytes: int


Controller = Callable[[Feedback], float]
