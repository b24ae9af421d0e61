"""Flags that several commands share, and their way into the library's settings."""

from __future__ import annotations

import argparse
import shlex
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import codec

_ENCODER_FLAGS: dict[str, tuple[type, str]] = {
    "size": (str, "WIDTHxHEIGHT, or a name such as cif or 720p"),
    "fps": (float, "frames a second"),
    "seconds": (float, "cut or loop the clip to this length"),
    "bitrate_kbps": (int, "capped bit rate"),
    "crf": (float, "constant quality, 0 to 51, in place of a bit rate"),
    "gop": (int, "frames from one IDR to the next (30)"),
    "b_frames": (int, "B frames in a row (2)"),
    "slices": (int, "slices a frame (1)"),
    "preset": (str, "x264's preset (veryfast)"),
    "references": (int, "earlier pictures that a frame may refer to (by the preset)"),
    "svc_layers": (str, "independent SVC layers as SIZE:QP from the base up: qcif:30,cif:28"),
}
RAW_FLAGS = ("raw_size", "raw_fps", "raw_format")
WATCHING_FLAGS = ("late", "display", "interactive", "warmup_s")
_STUDY_FLAGS = (
    *WATCHING_FLAGS,
    "playout_ms",
    "conceal",
    "payload_bytes",
    "temporal_layers",
    "spatial_layers",
    "quality_layers",
    "show_layer",
    "ue",
    "metrics",
    "model",
)


def flag(name: str) -> str:
    """Return the flag of a setting, such as ``--raw-size`` for ``raw_size``."""
    return "--" + name.replace("_", "-")


def names(text: str) -> list[str]:
    """Read ``a,b``."""
    return [name.strip() for name in text.split(",") if name.strip()]


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="default: 1")


def add_videos(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--videos",
        choices=["y4m", "yuv", "mp4", "h264"],
        help="write each received video to DIR/videos; h264 is the repaired stream",
    )


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=int, metavar="N", help="worker processes (all cores)")
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster"
    )
    parser.add_argument("--only", nargs="+", default=[], metavar="ID", help="run just these")


def add_words(parser: argparse.ArgumentParser, name: str, metavar: str, text: str) -> None:
    """Add a flag that takes several words, and gathers them all if it is repeated."""
    parser.add_argument(name, nargs="+", action="extend", default=[], metavar=metavar, help=text)


def _add_specs(parser: argparse.ArgumentParser, name: str, **settings: Any) -> None:
    """Add a flag that keeps a list of words for each time that it is given."""
    parser.add_argument(name, nargs="+", action="append", metavar="SPEC", **settings)


def add_link(parser: argparse.ArgumentParser) -> None:
    text = 'such as "lte ues=10" or "netem delay 100ms loss 1%%"; several chain in order'
    _add_specs(parser, "--link", required=True, help=text)


def link_specs(args: argparse.Namespace) -> list[str]:
    """Return each --link as text, whether it was quoted whole or left to the shell to split."""
    return _specs(args.link)


def _specs(flags: list[list[str]]) -> list[str]:
    return [
        " ".join(shlex.quote(word) if word.startswith("file=") else word for word in words)
        for words in flags
    ]


def add_transport(parser: argparse.ArgumentParser) -> None:
    text = 'repair and rate control, joined by +, such as "nack+pli+gcc" or "fec percent=20"'
    _add_specs(parser, "--transport", help=text)
    _add_specs(parser, "--back", help="the links that carry feedback (a fixed 20 ms)")


def loop_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return ``transport`` and ``back``, where they were given."""
    if len(args.transport or ()) > 1:
        raise ValueError(
            "--transport is given twice. Join parts with +, or compare them in a study."
        )
    settings: dict[str, Any] = {}
    if args.transport:
        settings["transport"] = " ".join(args.transport[0])
    if args.back:
        settings["back"] = _specs(args.back)
    return settings


def add_encoder(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("encoder")
    for name, (kind, text) in _ENCODER_FLAGS.items():
        metavar = "TEXT" if kind is str else "N"
        group.add_argument(flag(name), type=kind, metavar=metavar, help=text)
    group.add_argument(
        "--b-pyramid", action="store_true", default=None, help="hierarchical B frames"
    )
    group.add_argument(
        "--open-gop", action="store_true", default=None, help="only the first I frame is an IDR"
    )


def encoder(args: argparse.Namespace, base: codec.Encoder) -> codec.Encoder:
    from codec.inner import NO_B_FRAMES_IN_LAYERS
    from experiments.recipes.varying import CELL_PRESETS, changed_encoder

    changes = given(args, *_ENCODER_FLAGS, "b_pyramid", "open_gop")
    if changes.get("preset") in CELL_PRESETS:
        raise ValueError(
            "--preset is x264's. Give the cell's preset=... with --radio, or in the link."
        )
    if changes.get("b_frames") and _is_live(args):
        raise ValueError("pli and the controllers encode live, so they cannot have B frames.")
    if "svc_layers" in changes:
        if changes.get("b_frames"):
            raise ValueError(NO_B_FRAMES_IN_LAYERS)
        changes = {"size": None} | changes
    return changed_encoder(base, changes)


def _is_live(args: argparse.Namespace) -> bool:
    from netsim.inner import as_transport, parts_of

    transport = as_transport(loop_settings(args).get("transport")) if "transport" in args else None
    return transport is not None and parts_of(transport).is_live


def add_raw(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("raw .yuv input, where its name does not say")
    group.add_argument("--raw-size", metavar="WxH")
    group.add_argument("--raw-fps", type=float, metavar="N")
    group.add_argument("--raw-format", metavar="NAME", help="such as yuv422p10le (yuv420p)")


def video(args: argparse.Namespace, path: str) -> codec.Video:
    import codec

    return codec.open_video(path, **given(args, *RAW_FLAGS))


def add_receiver(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--playout-ms", type=float, metavar="N", help="play-out delay (400)")
    parser.add_argument("--conceal", choices=["copy", "freeze", "decoder"], help="default: copy")


def add_display(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--display",
        metavar="WxH@FPS",
        help=f"where pictures are judged, such as 1280x720@30, or source or sent ({default})",
    )
    parser.add_argument(
        "--warmup-s", type=float, metavar="N", help="leave the first seconds out of every figure"
    )


def add_viewer(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--late", choices=["drop", "decode"], help="what the player does with a late frame (drop)"
    )
    add_display(parser, "the largest and fastest that is sent")
    parser.add_argument(
        "--interactive",
        metavar="USE",
        help="also charge for delay: call, call-low or call-very-low, after G.107; or game or "
        "game-slow, after G.1072",
    )


def add_metrics(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--metrics", type=names, metavar="A,B", help="add columns; score --list-metrics names them"
    )


def add_study(parser: argparse.ArgumentParser) -> None:
    add_receiver(parser)
    add_viewer(parser)
    parser.add_argument("--payload-bytes", type=int, metavar="N", help="largest RTP payload (1400)")
    parser.add_argument("--temporal-layers", type=int, metavar="N", help="send only this many")
    for kind in ("spatial", "quality"):
        parser.add_argument(
            f"--{kind}-layers", type=int, metavar="N", help="of SVC, send only this many"
        )
    parser.add_argument(
        "--show-layer",
        choices=["base", "best"],
        help="of SVC, what is shown (best with --svc-layers, and base with --as-is)",
    )
    add_metrics(parser)
    parser.add_argument("--model", metavar="FILE", help="add the column prediction, by your model")


def study_settings(args: argparse.Namespace) -> dict[str, Any]:
    return given(args, *_STUDY_FLAGS)


def given(args: argparse.Namespace, *keys: str) -> dict[str, Any]:
    """Return those of these flags that the user set."""
    return {key: value for key in keys if (value := getattr(args, key, None)) is not None}


def assignments(words: list[str]) -> dict[str, list[float]]:
    """Read words such as ``blur=6,9``."""
    result = {}
    for word in words:
        key, _, values = word.partition("=")
        try:
            result[key] = [float(value) for value in values.split(",")]
        except ValueError:
            raise ValueError(f"{word!r} is not of the form NAME=NUMBER.") from None
    return result
