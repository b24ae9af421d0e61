"""The columns of results.csv, in their order. Those of a metric are declared in its module."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from qoe.inner import TOP, Column, find_metrics

# Columns of which less is better for the viewer, and more; scores; and what is taken from a score.
_lower, _higher = partial(Column, better="lower"), partial(Column, better="higher")
_mos, _cost = partial(_higher, unit="1 to 5"), partial(_lower, unit="points")


def _since(edition: int, *columns: Column) -> tuple[Column, ...]:
    return tuple(replace(column, since=edition) for column in columns)


#: The metrics that every sequence with pictures has, without being asked for.
ALWAYS_MEASURED = ("psnr", "ssim", "image_diff")
_OF_METRICS = {
    column.name: column for metric in find_metrics(ALWAYS_MEASURED) for column in metric.columns
}

SETTINGS = (
    Column(
        "id", "Sequence", "The name of the sequence, which depends only on its settings and seed."
    ),
    Column(
        "clip", "Clip", "The name of the clip's file, with its folder if another has that name."
    ),
    Column("link", "Link", "The chain of links, with the settings that are not defaults."),
    Column("transport", "Transport", "The repair, pacing and rate control, or `none`.", since=2),
    Column("back", "Back path", "The links that carry feedback, where there is any.", since=2),
    Column("seed", "Seed", "The seed of the run's random numbers."),
    Column("ue", "UE", "Which receiver of a cell this is, counted from 0."),
    Column(
        "svc_layers", "SVC layers", "Each layer's size and QP, where there are layers.", since=2
    ),
    Column("size", "Picture size", "The width and height that were sent.", unit="pixels"),
    Column("fps", "Frame rate", "The frame rate that was sent.", unit="frames/s"),
    Column("seconds", "Length", "The length that the clip was cut or looped to, if any.", unit="s"),
    Column(
        "bitrate_kbps", "Bit rate", "The encoder's capped bit rate, if it had one.", unit="kb/s"
    ),
    Column("crf", "CRF", "x264's constant rate factor, where no bit rate was set."),
    Column("gop", "Key-frame interval", "The distance from one IDR to the next.", unit="frames"),
    Column("b_frames", "B frames", "How many B frames come in a row."),
    Column("b_pyramid", "B pyramid", "Whether B frames are references for other B frames."),
    Column("slices", "Slices", "How many slices each frame has."),
    Column("preset", "Preset", "x264's preset."),
    Column(
        "open_gop",
        "Open GOP",
        "Whether only the first I frame is an IDR, where that was set.",
        since=2,
    ),
    Column(
        "references",
        "Reference pictures",
        "How many a frame may refer to, where that was set.",
        since=2,
    ),
    Column(
        "show_layer", "Layer shown", "Whether the `base` layer is shown or the `best`.", since=2
    ),
    Column("payload_bytes", "Payload", "The largest RTP payload.", unit="bytes"),
    Column("temporal_layers", "Temporal layers", "How many were sent, where that was limited."),
    Column("spatial_layers", "Spatial layers", "How many were sent, where that was limited."),
    Column("quality_layers", "Quality layers", "How many were sent, where that was limited."),
    Column(
        "playout_ms",
        "Play-out delay",
        "How long after it was sent a frame is due at the decoder.",
        unit="ms",
    ),
    Column("conceal", "Concealment", "How the receiver hides a frame that it lacks."),
    *_since(
        3,
        Column(
            "late",
            "Late frames",
            "Whether the player will `drop` or `decode` them, where that was set.",
        ),
        Column(
            "display",
            "Display",
            "The size and frame rate at which the pictures are judged. Scores of pictures compare "
            "only at one display.",
        ),
        Column("interactive", "Interactive use", "What delay is charged for, where that was set."),
        Column(
            "warmup_s",
            "Warm-up",
            "How much of the start is left out of every figure, where that was set.",
            unit="s",
        ),
    ),
    Column("stream", "Stream", "The name of the encoded video in the folder `streams`."),
)
CELL_UE = (
    Column("x_m", "East", "How far east of its site a cell's UE starts.", unit="m"),
    Column("y_m", "North", "How far north of its site it starts.", unit="m"),
    Column("distance_m", "Distance from the site", "Its distance at the start.", unit="m"),
    _lower(
        "coupling_loss_db",
        "Coupling loss",
        "Its path loss, shadowing and antenna gain together, at the start.",
        unit="dB",
    ),
    _higher(
        "sinr_db",
        "Wideband SINR",
        "Its signal over interference and noise at the start, before fast fading.",
        unit="dB",
    ),
)
NETWORK = (
    Column("packets", "Packets sent", "How many packets were sent."),
    _lower("packets_lost", "Packets lost", "How many never arrived."),
    _lower("packets_late", "Packets late", "How many arrived after their frame was due."),
    _lower(
        "packets_reordered", "Packets reordered", "How many arrived after one that was sent later."
    ),
    _lower("packets_duplicated", "Duplicates", "How many extra copies arrived."),
    _lower("delay_ms", "Mean delay", "The mean one-way delay, late packets included.", unit="ms"),
    _lower(
        "jitter_ms",
        "Jitter",
        "The mean absolute change of delay between packets received in turn.",
        unit="ms",
    ),
    _lower("plr_pct", "Packets lost", "The share of the packets that never arrived.", unit="%"),
    _lower(
        "mlbs",
        "Mean loss burst",
        "The mean length of the runs of lost packets. It is 0 without loss.",
        unit="packets",
    ),
    _lower(
        "jitter_rfc3550_ms",
        "Jitter by RFC 3550",
        "The last value of the estimate that an RTP receiver keeps.",
        unit="ms",
    ),
    Column(
        "loss_causes",
        "Causes of loss",
        "A count for each cause, such as `lte_expired:12 lte_harq:1`.",
    ),
    _higher(
        "fis_qos",
        "QoS by FIS1",
        "The first fuzzy system's score of delay, jitter and loss, as a mean over the seconds.",
        unit="0 to 1",
    ),
    Column("frames", "Frames", "How many frames the viewer should have seen."),
    _lower("frames_lost", "Frames lost or late", "How many were incomplete when they were due."),
    _lower("frames_shed", "Frames shed", "How many the sender left out with their layer."),
    *_since(
        2,
        _lower(
            "frames_damaged",
            "Frames damaged",
            "How many were lost or late, or predicted from one that was. It comes from the frames' "
            "types, with no decoding. A lost reference is taken to harm every frame up to the next I "
            "frame or the end of an intra refresh, except in layers that are known not to refer to it. "
            "It is empty for a receiver's capture alone in which a lost frame's header never came.",
        ),
        Column(
            "sent_kbps",
            "Sent bit rate",
            "The IP bytes that were sent, repair included, over the clip's length.",
            unit="kb/s",
        ),
        Column(
            "received_kbps",
            "Received bit rate",
            "The same for the packets that arrived, late ones included and duplicates not.",
            unit="kb/s",
        ),
        _lower(
            "frame_delay_p50_ms",
            "Median frame delay",
            "The median time from a frame's capture until it is whole, of the frames that ever are. "
            "Any wait of the encoder's for its B frames is left out.",
            unit="ms",
        ),
        _lower(
            "frame_delay_p95_ms",
            "Frame delay, 95th percentile",
            "The 95th percentile of that time. It leaves lost frames out, so loss can lower it.",
            unit="ms",
        ),
    ),
    *_since(
        3,
        _lower(
            "screen_delay_p50_ms",
            "Median screen delay",
            "The age of the picture on the screen, from its capture, as the median over time. With "
            "no loss it is the play-out delay and half a frame. Any wait for B frames is left out.",
            unit="ms",
        ),
        _lower(
            "screen_delay_p95_ms",
            "Screen delay, 95th percentile",
            "The age that it is under for 95 % of the time. If the other packets arrive as before, "
            "a loss can only raise it.",
            unit="ms",
        ),
        _lower(
            "screen_delay_p99_ms",
            "Screen delay, 99th percentile",
            "The age that it is under for 99 % of the time.",
            unit="ms",
        ),
        _higher(
            "frames_in_time_pct",
            "Frames in time",
            "The share of the frames that were sent which were whole when they were due.",
            unit="%",
        ),
    ),
)
PICTURES = (
    _OF_METRICS["psnr_db"],
    _OF_METRICS["ssim"],
    _OF_METRICS["image_diff"],
    _higher(
        "ms_ssim_lossfree",
        "MS-SSIM against the loss-free decode",
        "MS-SSIM against what a perfect network would have shown, so that compression does not count.",
    ),
    _OF_METRICS["mos_psnr"],
    _higher(
        "fis_qoe",
        "QoE by FIS2",
        "The second fuzzy system's score of the worst quadrant of one frame a second.",
        unit="0 to 1",
    ),
    _mos(
        "mos_fuzzy",
        "MOS by FIS3",
        "The third fuzzy system's estimate, which joins `fis_qos` and `fis_qoe`.",
    ),
    _mos(
        "mos_proxy",
        "MOS, damage only",
        "An estimate of how annoying the transmission damage is. It does not judge compression, "
        "and takes a frozen picture for a ruined one.",
    ),
    *_since(
        2,
        _lower(
            "srred_lossfree",
            "SRRED against the loss-free decode",
            "ST-RRED's spatial term, for the picture on the screen against its own loss-free frame, "
            "as a mean over time. Damage that could not be seen counts as 0.",
        ),
        _lower(
            "trred_lossfree",
            "TRRED against the loss-free decode",
            "Its temporal term, in the same way. The model `damage` reads these two.",
        ),
        _lower(
            "freezes",
            "Freezes",
            "How often there was no new picture for 100 ms or more, because frames were lost or "
            "late. It needs the video, so it is empty for an EvalVid trace or dump alone.",
        ),
        _lower(
            "frozen_pct", "Time frozen", "The share of the clip that those freezes take.", unit="%"
        ),
        _lower("longest_freeze_ms", "Longest freeze", "The longest of them, or 0.", unit="ms"),
        _mos(
            "mos_overall",
            "Overall MOS",
            "An estimate of what a viewer would give for all that the display showed: compression, "
            "damage and freezes. It leaves delay out. It is empty where there is no source to "
            "judge compression by.",
        ),
        _cost(
            "cost_compression",
            "Cost of compression",
            f"What compression took from the top score of {TOP}, which the three costs and "
            "`mos_overall` add up to. That includes a small picture and a low frame rate.",
        ),
        _cost(
            "cost_damage",
            "Cost of damage",
            "What damage to the pictures took. With no source, compression is taken to have "
            "cost nothing.",
        ),
        _cost(
            "cost_freezing",
            "Cost of freezing",
            "What held pictures took, in the same way. Holds under 100 ms cost a little too, "
            "unless they make a steady frame rate.",
        ),
    ),
)
OF_MODELS = (
    _mos(
        "mos_nn",
        "MOS by the net",
        "The neural net's estimate of `mos_proxy`, from the network's figures alone.",
    ),
    Column("prediction", "Your model's score", "The score of the model that `--model` names."),
)
#: Only where the viewer is shown SVC layers.
LAYERS = _since(
    2,
    _higher(
        "top_layer_pct",
        "Frames at the top layer",
        "The share of the frames that show the highest SVC layer.",
        unit="%",
    ),
    _lower(
        "layer_switches",
        "Layer switches",
        "How often a new picture is of another layer than the one before it.",
    ),
)
#: Only with a transport. A capture that has retransmissions gets the first two.
REPAIR = _since(
    2,
    _lower(
        "plr_wire_pct",
        "Loss on the wire",
        "The share of packets that were lost before any repair. Where this column is present, "
        "`plr_pct` and `packets_lost` are the loss after repair.",
        unit="%",
    ),
    Column(
        "packets_repaired",
        "Packets repaired",
        "How many were lost, and then came again or were rebuilt. "
        "In a simulation that drops late frames, that counts only if it is before their frame is due.",
    ),
    _lower(
        "overhead_pct",
        "Overhead of repair",
        "The bytes of retransmissions and parities, against those of the video's own packets.",
        unit="%",
    ),
    _lower(
        "key_frames_requested",
        "Key frames requested",
        "How many requests the receiver sent, repeated ones included.",
    ),
)
#: Only with ``--interactive``.
INTERACTIVE = _since(
    3,
    _mos(
        "mos_interactive",
        "Interactive MOS",
        "`mos_overall` less `cost_delay`. It is given only for a call or a game.",
    ),
    _cost(
        "cost_delay",
        "Cost of delay",
        "What the median screen delay takes from `mos_overall`: after G.107 in a call, and after "
        "G.1072 in a game.",
    ),
)
#: None starts with mos_, which is kept for the models.
OF_VIEWERS = (
    Column("viewers", "Viewers", "How many people's ratings count."),
    _mos("mos", "Viewers' MOS", "The mean of people's ratings."),
    Column(
        "ci95", "95 % interval of the MOS", "The half-width of that mean's confidence interval."
    ),
    _higher(
        "dmos",
        "Viewers' DMOS",
        "The mean rating less that of the hidden reference, plus the top of the scale.",
    ),
)
#: What summary.csv has beside the settings and the means.
SEEDS = Column("seeds", "Seeds", "How many seeds a mean is over.")

COSTS = ("cost_compression", "cost_damage", "cost_freezing")
#: The scores that may lead a summary, in the order of preference.
LEADING = ("mos_interactive", "mos_overall", "mos_proxy", "mos_nn")
#: What a short table shows after the leading score, where a database has it.
HEADLINE = (
    "mos_overall",
    "plr_pct",
    "delay_ms",
    "frames_lost",
    "top_layer_pct",
    "psnr_db",
    "mos_proxy",
    "mos_fuzzy",
    "mos_nn",
    "prediction",
)
