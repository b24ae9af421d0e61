"""What a fixed seed gives with no video: every log and table of transports, shapers and cells."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from released import fingerprints

import experiments
import netsim

SEED = 7
LOSSY = "netem delay 30ms 4ms loss gemodel 3% 40%"
NARROW = "bottleneck rate=600kbit queue_ms=150 at 3s rate=300kbit | netem delay 25ms loss 1%"
SHARED = "bottleneck rate=1200kbit queue_ms=120 flows=3 | netem delay 20ms"
CELL = "lte ues=3 bandwidth_mhz=3 speed_kmh=30"
BACK, LOSSY_BACK = "netem delay 20ms", "netem delay 25ms 10ms loss 20% duplicate 5%"
TRACES = {
    "rates.txt": "0 1.2\n0.5 0.2\n1.1 0\n1.3 2\n",
    "rates.csv": "time_ms,rate_kbps\n5000,900\n5400,150\n6000,1500\n",
}


class BacksOff:
    """A user's controller, which reads the reports and remembers the least delay."""

    least_delay_s = np.inf

    def __call__(self, feedback):
        delays_s = feedback.arrived_s - feedback.sent_s
        self.least_delay_s = min(self.least_delay_s, np.nanmin(delays_s))
        is_congested = np.nanmax(delays_s) > self.least_delay_s + 0.03 or np.isnan(delays_s).any()
        return feedback.target_bps * (0.9 if is_congested else 1.05)


def fixed_frames(flow):
    return netsim.ExactFrames(seconds=3, rate_bps=700e3, start_s=0.011 * flow)


def steered_frames(flow):
    return netsim.ExactFrames(seconds=6 - flow, start_s=1.011 * flow)


def layered_packets(flow):
    number = np.arange(540)
    frame, layer = number // 6, number % 6 // 2
    sent_s = frame / 30 + 0.007 * flow
    sizes = 300 + 250 * layer + number * 37 % 200
    return pd.DataFrame({"frame": frame, "layer": layer, "size_bytes": sizes, "sent_s": sent_s})


class Run(NamedTuple):
    links: str
    transport: object = None
    back: str | None = None
    traffic: object = fixed_frames
    flows: int = 1
    playout_ms: float = 400


OWN = netsim.Transport("nack", controller=BacksOff(), start_kbps=500, max_kbps=900)
RUNS = {
    "tbf": Run("tbf rate 600kbit burst 4kb latency 60ms at 2s rate 1mbit burst 1kb limit 9kb"),
    "tbf with a peak": Run("tbf rate 650kbit burst 9kb limit 8kb peakrate 1mbit mtu 1500"),
    "tbf with a child": Run("tbf rate 600kbit burst 4kb limit 9kb child netem delay 9ms limit 12"),
    "htb": Run("htb rate 500kbit burst 5kb overhead 14 at 1s rate 900kbit"),
    "bottleneck": Run(SHARED, flows=3),
    "codel": Run("bottleneck rate=600kbit aqm=codel at 2s rate=400kbit"),
    "trace of rates": Run("trace file=rates.txt queue_packets=25"),
    "trace with units": Run("trace file=rates.csv start_s=0.3 queue_packets=25"),
    "cell": Run(CELL, flows=3),
    "deployed cell": Run(f"{CELL} preset=deployed", flows=3),
    "acknowledged mode": Run("lte ues=1 snr_db=3 retransmissions=0 rlc=am rlc_retry_ms=30"),
    "background": Run(f"{CELL} preset=deployed background_ues=2", flows=3),
    "mlwdf": Run(f"{CELL} scheduler=mlwdf background_ues=1 target_delay_ms=60", flows=3),
    "exppf": Run(f"{CELL} scheduler=exppf background_ues=1 preset=deployed", flows=3),
    "upper layers": Run(f"{CELL} drop_upper_layers=true", traffic=layered_packets, flows=3),
    "a cell for each flow": Run(f"{SHARED} | lte ues=1 background_ues=1", flows=3),
    "wifi": Run("wifi stations=4 distance_m=30 fading=rayleigh"),
    "nack": Run(LOSSY, "nack", BACK),
    "nack with the usual back path": Run(LOSSY, "nack"),
    "nack with a lossy back path": Run(LOSSY, "nack", LOSSY_BACK),
    "nack with wifi as the back path": Run(LOSSY, "nack", "wifi standard=a stations=3"),
    "nack with little time": Run(LOSSY, "nack", BACK, playout_ms=100),
    "nack with duplicates": Run("netem delay 30ms loss 5% duplicate 5% reorder 9%", "nack", BACK),
    "pli": Run(LOSSY, "pli", LOSSY_BACK, playout_ms=120),
    "nack and pli": Run(LOSSY, "nack+pli", LOSSY_BACK, playout_ms=120),
    "fec in blocks": Run(LOSSY, "fec k=10 n=13", playout_ms=120),
    "fec for each frame": Run(LOSSY, "fec percent=40"),
    "fec in columns": Run(LOSSY, "fec columns=4 rows=3"),
    "fec in columns and rows": Run(LOSSY, "fec columns=4 rows=4 row_parity=true"),
    "pace": Run("tbf rate 800kbit burst 2kb limit 3kb", "pace factor=1.2"),
    "pace with bursts": Run(LOSSY, "nack+fec percent=20+pace factor=1.5 burst_ms=10", BACK),
    "gcc": Run(NARROW, "gcc start_kbps=550", BACK, steered_frames),
    "gcc with repair": Run(
        NARROW, "nack+pli+fec percent=10+gcc start_kbps=700", LOSSY_BACK, steered_frames
    ),
    "gcc over a trace": Run("trace file=rates.txt", "gcc start_kbps=800", BACK, steered_frames),
    "nada": Run(NARROW, "nada start_kbps=400", BACK, steered_frames),
    "nada with a lossy back path": Run(
        NARROW, "nack+nada start_kbps=500", LOSSY_BACK, steered_frames
    ),
    "a user's controller": Run(NARROW, OWN, LOSSY_BACK, steered_frames),
    "gcc in a bottleneck": Run(SHARED, "nack+gcc start_kbps=600", LOSSY_BACK, steered_frames, 3),
    "nada with codel": Run(
        "bottleneck rate=900kbit aqm=codel flows=3", "nada", BACK, steered_frames, 3
    ),
    "a user's controller in a bottleneck": Run(f"{SHARED} loss 1%", OWN, BACK, steered_frames, 3),
    "gcc in a deployed cell": Run(
        f"{CELL} preset=deployed", "nack+pli+gcc start_kbps=800", LOSSY_BACK, steered_frames, 3
    ),
    "nack for layers in a cell": Run(
        f"{CELL} drop_upper_layers=true", "nack+fec k=8 n=9", BACK, layered_packets, 3
    ),
    "nada over wifi": Run(
        "wifi stations=3 snr_db=12 fading=rayleigh", "nack+nada", BACK, steered_frames
    ),
}
#: The arguments of `probe_link`.
PROBES = {
    "a saturated cell": {"link": f"{CELL} background_ues=1", "seconds": 1},
    "wifi": {"link": "wifi stations=3", "seconds": 1, "rate_bps": 2e6},
    "repair": {"link": LOSSY, "seconds": 2, "rate_bps": 1e6, "transport": "nack", "back": BACK},
    "flows": {"link": SHARED, "seconds": 5, "stagger_s": 1, "transport": "gcc", "back": BACK},
}


def describe_run(name, folder):
    """Return a run's fingerprints. ``folder`` is scratch space."""
    run = RUNS[name]
    for file, text in TRACES.items():
        (folder / file).write_text(text)
    loop = {"transport": run.transport, "back": run.back, "playout_ms": run.playout_ms}
    with warnings.catch_warnings(action="ignore"):
        simulation = netsim.simulate(
            netsim.parse_links(run.links, folder=folder),
            [run.traffic(flow) for flow in range(run.flows)],
            seed=SEED,
            **loop,
        )
    tables = {"logs": pd.concat(simulation.logs)}
    if simulation.wire_logs:
        tables["wire_logs"] = pd.concat(simulation.wire_logs)
    for table in simulation.table_names:
        tables[table] = pd.concat(simulation.table(table, flow) for flow in range(run.flows))
    return fingerprints.of_tables(**tables)


def describe_probe(name, folder):
    """Return a probe's figures, and the fingerprints of its series."""
    with warnings.catch_warnings(action="ignore"):
        figures = experiments.probe_link(**PROBES[name], seed=SEED, series=folder / "series.csv")
    return figures | fingerprints.of_tables(series=pd.read_csv(folder / "series.csv"))
