"""What a fixed seed makes of a synthetic video: rows, tables and the received pictures.

A release stores its `STREAMS`, and `SENDINGS` send them as they are, so no encoder has a part in
those results. Only `ENCODINGS` depend on the builds of x264.
"""

import json
import shutil
import warnings

import pandas as pd
from released import fingerprints
from released.databases import CLIP, write_clip
from released.runs import BACK, LOSSY_BACK, SEED
from support import ffmpeg, moving_pictures

import codec
import experiments

STREAMS = {
    "pyramid": codec.Encoder(gop=16, b_frames=3, b_pyramid=True),
    "slices": codec.Encoder(gop=12, b_frames=0, slices=3, references=2, bitrate_kbps=120),
    "open": codec.Encoder(gop=12, open_gop=True),
    "layers": codec.Encoder(gop=12, svc_layers="48x32:34,96x64:32,96x64:24"),
}
CONCEALMENTS = ["copy", "freeze", "decoder"]
LOSSY = "netem delay 40ms 30ms loss 4%"
SLOW_CELL = "lte ues=1 snr_db=-4 bandwidth_mhz=1.4"
CELL = "lte ues=2 bandwidth_mhz=1.4 speed_kmh=30 preset=deployed background_ues=2"
#: Each has a stream, its links, and other arguments of `Study`.
SENDINGS = {
    "a pyramid": ("pyramid", LOSSY, {"conceal": CONCEALMENTS, "playout_ms": [65, 400]}),
    "slices": ("slices", LOSSY, {"conceal": CONCEALMENTS, "playout_ms": [68]}),
    "open GOPs": ("open", "drop frames=0,10,30-33", {"conceal": CONCEALMENTS}),
    "intra refresh": ("refresh", "drop frames=5,30", {"conceal": CONCEALMENTS}),
    "temporal layers": ("pyramid", LOSSY, {"temporal_layers": [1, 2], "conceal": CONCEALMENTS}),
    "the best layer": ("layers", "ideal", {"show_layer": "best"}),
    "the best layer with loss": (
        "layers",
        LOSSY,
        {"show_layer": "best", "conceal": CONCEALMENTS, "playout_ms": [69]},
    ),
    "the best layer with heavy loss": (
        "layers",
        "netem loss 15%",
        {"show_layer": "best", "conceal": CONCEALMENTS, "payload_bytes": 400},
    ),
    "the base layer with loss": ("layers", LOSSY, {"show_layer": "base"}),
    "a layer shed by the sender": ("layers", LOSSY, {"show_layer": "best", "spatial_layers": 2}),
    "layers shed by a cell": (
        "layers",
        f"{SLOW_CELL} drop_upper_layers=true upper_layer_ms=80",
        {"show_layer": "best", "transports": [None, "nack"], "back": BACK},
    ),
    "repair": (
        "pyramid",
        "netem delay 30ms 5ms loss 12%",
        {
            "transports": ["nack", "fec k=6 n=7", "fec percent=30", "nack+fec columns=3 rows=3"],
            "back": LOSSY_BACK,
            "playout_ms": [110],
            "payload_bytes": 200,
        },
    ),
    "late in the pacer": (
        "pyramid",
        "netem delay 10ms",
        {"transports": ["pace factor=1"], "playout_ms": [120]},
    ),
    "late in a shaper": (
        "slices",
        "tbf rate 140kbit burst 1600 latency 200ms | netem delay 20ms",
        {"playout_ms": [100]},
    ),
    "late in a bottleneck": (
        "slices",
        "bottleneck rate=300kbit flows=2 queue_ms=200",
        {"transports": [None, "nack"], "back": BACK, "playout_ms": [100]},
    ),
    "late in a cell": ("slices", SLOW_CELL, {"playout_ms": [120]}),
    "late in acknowledged mode": (
        "slices",
        "lte ues=1 snr_db=9 retransmissions=0 rlc=am rlc_retry_ms=150",
        {"playout_ms": [120]},
    ),
    "late in wifi": (
        "slices",
        "wifi standard=a rate_mbps=6 stations=12 rival_bytes=2296",
        {"playout_ms": [120]},
    ),
    "a deployed cell": (
        "slices",
        f"{CELL} scheduler=mlwdf",
        {"transports": [None, "nack"], "back": BACK, "playout_ms": [120]},
    ),
    "no pictures": ("pyramid", LOSSY, {"pictures": False, "playout_ms": [65]}),
}
#: Each has an encoder, and the transport that steers it, if any.
ENCODINGS = {name: (encoder, None) for name, encoder in STREAMS.items()} | {
    "converted": (codec.Encoder(size="64x48", fps=30, seconds=2.5, preset="medium"), None),
    "pli": (codec.Encoder(gop=100), "pli"),
    "pli at a rate": (codec.Encoder(bitrate_kbps=150, slices=2, references=2), "pli+pace"),
    "gcc": (codec.Encoder(gop=20), "nack+pli+gcc min_kbps=50 start_kbps=250"),
    "nada": (codec.Encoder(), "fec percent=10+nada min_kbps=50 start_kbps=150"),
}


def clip_in(folder):
    write_clip(folder / CLIP, moving_pictures(48))
    return folder / CLIP


def write_streams(out, folder):
    """Write the `STREAMS`, and one with intra refresh, which only FFmpeg's own flags can ask for."""
    clip = clip_in(folder)
    for name, encoder in STREAMS.items():
        shutil.copy(
            codec.encode(codec.open_video(clip), folder / f"{name}.h264", encoder).path, out
        )
    refreshing = ["-c:v", "libx264", "-x264-params", "intra-refresh=1:keyint=12:bframes=0:ref=1"]
    ffmpeg("-s", "96x64", "-framerate", 24, "-i", clip, *refreshing, out / "refresh.h264")


def describe_sending(name, release, folder):
    """Return each sequence's entries, by its id. ``folder`` is scratch space."""
    stream, links, settings = SENDINGS[name]
    clip = release / "streams" / f"{stream}.h264"
    return describe_study(clip, experiments.Condition(links, encoder=None), folder, **settings)


def describe_encoding(name, folder):
    """Return each sequence's entries, by its id. ``folder`` is scratch space."""
    encoder, transport = ENCODINGS[name]
    loss_pct = 15 if encoder.svc_layers else 5  # So that the viewer falls back to lower layers.
    links = f"bottleneck rate=350kbit | netem delay 20ms loss {loss_pct}%"
    condition = experiments.Condition(links, encoder, back=BACK if transport else None)
    settings = {"transports": [transport], "playout_ms": [250], "seeds": [1, SEED]}
    return describe_study(clip_in(folder), condition, folder, **settings)


def describe_study(clip, condition, folder, seeds=(SEED,), **settings):
    with warnings.catch_warnings(action="ignore"):
        study = experiments.Study(clips=[clip], conditions=[condition], seeds=seeds, **settings)
        return describe_database(experiments.run_study(study, folder / "out", jobs=1, report=False))


def describe_database(database):
    """Return each sequence's row, and the fingerprints of all that is kept of it, by its id."""
    return {sequence.id: describe_sequence(sequence) for sequence in database}


def describe_sequence(sequence):
    found = json.loads(sequence.row.to_json())
    folder = sequence.folder / "sequences" / sequence.id
    if not folder.is_dir():
        return found
    found |= fingerprints.of_tables(
        **{path.stem: pd.read_csv(path) for path in sorted(folder.glob("*.csv"))}
    )
    if sequence.row["stream"]:
        found["bytes of the stream"] = fingerprints.of_bytes(sequence.stream.path.read_bytes())
        found["received pictures"] = fingerprints.of_pictures(sequence.received())
    return found
