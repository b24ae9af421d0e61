"""Put together the page of speed and memory figures."""

from __future__ import annotations

import platform
import re
import tempfile
from collections.abc import Callable, Collection
from pathlib import Path

from experiments.evidence import growth, speed
from experiments.evidence.finding import markdown_table
from experiments.pipeline.workers import available_cores
from experiments.store.files import write_text

_PAGE = """# Speed and scale

`python -m experiments.bench --ns3-lte PROGRAM --ns3-wifi PROGRAM` writes this page in about ten
minutes. Each line is measured beside its peer in that one run, as CPU time with compiled code
cached. The first use on a machine also spends about half a minute compiling.

Measured on {machine}, with Python {python}.
On a shared machine a ratio can move by half from run to run. That is enough to put the LTE cell,
the sweep, and two workers against one on either side of their targets.

{ratios}
ns-3 (3.37) simulates more of the stack than we do: the uplink, signalling, IP and every MAC
frame as an event. Its LTE run has one cell with no fading or shadowing, where ours has 19 sites
and SCME fading. The peer programs are not part of this project: one sends 1250-byte UDP packets
to 10 UEs through ns-3's LTE and EPC modules, and one saturates ad hoc 802.11a stations.

The sweep's peer is handed encoded streams and raw sources. It computes FFmpeg's PSNR and its
8x8 SSIM, and no MS-SSIM, score or report. Our time includes all of those, and the encoding.
In a profile, a third of it is x264 making nine streams, a quarter the picture metrics, and an eighth
each the decoding and the report. The cells take 5 %. Start-up and the report do not share out
among workers.

{others}"""


def write_speed_page(
    path: Path,
    parts: Collection[str],
    ns3_lte: Path | None,
    ns3_wifi: Path | None,
    say: Callable[[str], None],
) -> None:
    for program in filter(None, (ns3_lte, ns3_wifi)):
        if not program.is_file():
            raise FileNotFoundError(
                f"{program} does not exist. Give the path of the built program."
            )
    ns3_lte, ns3_wifi = (program and program.absolute() for program in (ns3_lte, ns3_wifi))
    ratios: list[speed.Row] = []
    others: list[speed.Row] = []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        measurements = {
            "networks": (ratios, speed.network_rows(ns3_lte, ns3_wifi)),
            "kernels": (ratios, speed.kernel_rows()),
            "frames": (others, speed.frame_rows(scratch)),
            "sweep": (ratios, speed.sweep_rows(scratch, ns3_lte)),
            "growth": (others, growth.time_rows(scratch)),
            "memory": (others, growth.memory_rows(scratch)),
        }
        for table, rows in (measurements[part] for part in parts):
            for row in rows:
                table.append(row)
                say(" | ".join(row))
    page = _PAGE.format(
        machine=f"{available_cores()} cores of {_processor()}",
        python=platform.python_version(),
        ratios=markdown_table(["work", "ours", "peer", "times as fast", "target"], ratios),
        others=markdown_table(["work", "measured", "target"], others),
    )
    write_text(path, page)


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return named[1] if named else platform.processor()
