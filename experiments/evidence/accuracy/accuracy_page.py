"""Put together the page of every accuracy figure."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from experiments.evidence.accuracy import (
    deployed,
    displays,
    layers,
    loops,
    measures,
    networks,
    overall,
    smearing,
    wifi,
)
from experiments.evidence.finding import Finding, markdown_table
from experiments.evidence.models import net, people
from experiments.evidence.parts import ACCURACY, checked
from experiments.tables.files import PathLike, check_not_stored, write_text

_OPENING = """# How we know it is right

Use this page to decide how far to trust a number from vidqoe, or to cite a check in a paper. Each row
names a figure, gives the value that it should have, and then gives ours. The last column says where
the reference comes from:

| reference from | what it is |
| --- | --- |
| people | Viewers' ratings of other clips. Nobody has rated a video that vidqoe made. |
| a peer | Another program that does the same job, such as ns-3 |
| closed form | A formula |
| a paper | A figure that the paper prints |
| a model | Another estimate, which may itself be wrong |
| our own aim | How we think that the figure should behave |

Three measures say how well two sets of scores agree. **RMSE** is the root mean square error, in the
scores' own points, and lower is better. **PCC** is Pearson's correlation, and **SROCC** is Spearman's,
which asks only whether the order is the same. Both are 1 at best.

`vidqoe validate --data DIR` writes this page, in about 20 minutes on two cores. `DIR` holds the
[outside data](credits.md#outside-data).
"""
_HEADER = ["figure", "reference", "ours", "method", "reference from"]
_PEOPLE = """\
EPFL-PoliMI, LIVE, LIVE-YT-HFR and Waterloo are [public studies](credits.md#outside-data) in which people
rated videos. A *content* is one source clip with all its damaged versions. "Leaving one content out"
means that each content is predicted by a model that was fitted to the others.

The compression term is the lower of two estimates. On Waterloo's first test that is closer to the
viewers than its line in VMAF alone. On their second, SQoE-II, it is further off.

The end-to-end rows send our own clips through the whole chain, and compare the scores with those
that EPFL-PoliMI's viewers gave at the same loss rates. The damage curve is fitted to those
same ratings, so this tests the chain, and not the curve. With streams that are built like theirs, we
agree to about a quarter of a point, and are a little lenient at heavy loss.

The last row misses its aim, and shows how much the stream matters. It has one reference picture
and an IDR frame every 16 frames. An IDR frame wipes out all earlier damage. EPFL's I frames are not
IDR frames, so later pictures may still refer to damaged ones, and their streams suffer more
at the same loss rate.
"""
_OVERALL = """[`mos_overall`](scores.md) has not been checked against people as a whole, beyond the
end-to-end rows above. These checks ask whether it behaves as such a score should.

VQM_VFD is a model that NTIA fitted to 11,255 rated clips. The two scores put sequences in nearly
the same order, but not at the same level. They agree on good video, and ours is about half a point
harsher on poor video. On freezes ours is about a point harsher, and we lack the ratings to say
which is right.

![mos_overall against VQM_VFD](img/vfd.png)
"""
_NET = """The shipped net learns from `mos_proxy`, so these are model-labelled scores. The ratings of
Zheng et al. are not public, and nothing here reproduces their figures.

The net is about as good as a random forest that has the same inputs, so its error comes from those
inputs. Four network figures do not say which frames were hit, or how much the clip moves, and the
proxy depends on both. If you train your own net, add `frames_damaged`, which needs no decoding.

The last two rows ask what particle swarm optimisation (PSO) adds to ordinary training. The `paper`
budget stops that training after ten steps, and `converged` lets it finish. The percentages are the
shares of random starts that reach the paper's goal, a mean squared error (MSE) of 0.25. PSO helps the
short training, and is never needed after the long one.

![Error and cost of PSO](img/pso.png)
"""
_ALARMS = """The damage is synthetic, on two pieces each of ten clips that did not help to set the
thresholds. Accuracy is the mean of the share of clean pieces with no alarm and the share of
damaged ones (strength 0.4 to 1) with one. It is not comparable with the accuracies of Leszczuk
et al., which are against viewers. Strengths run from 0 to 1 in steps of 0.2.

The two contrast alarms fall just short of 0.9. Contrast is a property of the scene as much as of
the signal: a clip of bare asphalt is flat when clean, and is not harsh even when stretched.

The last row uses real damage from packet loss. A smeared picture is sharp and well lit, so the
picture alarms miss some of it. That is why `packet_loss` and `decode_error` are alarms too. They
need the received stream, and cannot be had from a video that was decoded or encoded again.
"""
_METRICS = """Each metric is run on the same pictures as another program, and the row gives the greatest
difference. The last two rows ask how closely our fuzzy systems give the paper's own examples.
"""
_LTE = """These rows check the parts of [the LTE cell](lte.md) in turn: the UEs' signal, its
fading, retransmissions, and the throughput that results. A *saturated* UE always has data waiting, and
*AWGN* is a steady signal with no fading. b/s/Hz is the cell's throughput for each hertz of its channel.
"""
_LINKS = """A saturated Wi-Fi network has stations that always have data to send, and the row gives their
total throughput. The NetEm rows give the share of packets lost, and then the mean length of a burst
of losses. The last rows replay recorded LTE capacity, and should deliver all of it.
"""
_WIFI = """Each row compares one run of ns-3 3.37 with our mean over ten seeds of 10 s. Our aims are a
throughput within 10 %, and where the link is not saturated, a loss within 0.2 points. Our rate
adaptation is in the manner of Minstrel, and is not ns-3's own. On the error cliff at 17.5 dB we are
just inside the aim with these seeds, and just outside it with those of the tests.

One row misses its aim: 802.11a in fading, with preamble detection. ns-3's Minstrel replaces the
limit of 7 attempts with its own chain, of 12 to 14 at high rates and fewer at low ones. We keep the
limit, which is a setting. The next row has `attempts=13`, and errs a little the other way.

Near saturation, most of the delay comes from block ACK requests. After a collision, a station must
win the medium once for its request and again for its frames. In ns-3 itself, over 20 runs, turning
the requests off cut the mean delay from 38 to 13 ms, and a tenth as many beacons cut it to 30 ms. We
model the requests, and not the beacons.
"""
_LOOPS = """RFC 8867 describes test cases for rate controllers. In case 5.1 the link's capacity changes in
steps, and in case 5.4 three flows share one link. Ours have 50 ms each way, a queue of 300 ms and frames
of exact size, with no sound and no jitter. The RFC sets no pass marks, and we found no published
results to compare with.

The tests also check that SMPTE 2022-1 leaves exactly the packets that GStreamer's decoder does, and
that on every link a closed loop equals the open-loop replay of its own sending times.

The live encoder misses its two highest targets on one clip, a still view of a highway that was
already heavily compressed. It is at its finest quantiser there, with a PSNR of 64 dB, and it does not
pad. Such a clip cannot load a link beyond about 700 kb/s.
"""
_UNSEEN_CLIPS = ("evalvid/highway/highway_cif.mp4", "h264/sample_no_bframes.mp4", "h264/bt601.mov")
_LAYERS = """Twelve UEs at 30 km/h all watch one clip, over ten seeds. The [layers](layers.md) are QCIF at
QP 30 and CIF at QP 26. The single stream has their total bit rate, the same key frames and no B
frames. Its rate is capped, while the layers' rate follows the scene. The scores are `mos_overall`,
and no viewer has rated these videos.
"""


def write_validation_page(
    out: PathLike,
    *,
    data: PathLike | None = None,
    parts: str | Sequence[str] = ACCURACY,
    jobs: int | None = None,
    progress: bool = False,
) -> None:
    """Measure the accuracy figures again, and write the Markdown page that lists them.

    All the parts take about 20 minutes, and `metrics` needs the `dev` extra.

    Args:
        out: The page's file.
        data: The folder of outside clips and ratings. Without it, the page leaves out what needs
            them, and says so.
        parts: Which of `people`, `overall`, `net`, `metrics`, `alarms`, `lte`, `wifi`, `links`,
            `loops` and `layers` to measure.
        jobs: How many processes to use. The default is one for each core.
        progress: Print each section's title as it begins.

    Examples:
        >>> import experiments
        >>> experiments.write_validation_page("validation.md", parts="lte")  # doctest: +SKIP
    """
    parts, path = checked(parts, ACCURACY), Path(out).expanduser()
    check_not_stored(path)
    data = Path(data).expanduser() if data else None
    if data and not (data / "ratings").is_dir():
        raise ValueError(f"{data} has no folder ratings, so it is not the outside data.")
    img = path.parent / "img"
    sections: dict[str, tuple[str, str, Iterable[Finding]]] = {
        "people": ("Against people", _PEOPLE, people.findings(data, jobs) if data else ()),
        "overall": (
            "The overall score",
            _OVERALL,
            chain(displays.findings(data, jobs), overall.findings(data, img / "vfd.png", jobs)),
        ),
        "net": ("The shipped net", _NET, net.findings(data, img / "pso.png", jobs)),
        "metrics": ("Metrics and fuzzy systems", _METRICS, measures.metric_findings(data)),
        "alarms": (
            "The monitor's alarms",
            _ALARMS,
            chain(measures.alarm_findings(data), smearing.findings(data, jobs)) if data else (),
        ),
        "lte": ("LTE", _LTE, chain(networks.lte_findings(), deployed.findings())),
        "wifi": ("802.11 with errors and rivals", _WIFI, wifi.findings()),
        "links": ("Saturated 802.11, NetEm and traces", _LINKS, networks.other_link_findings(data)),
        "loops": (
            "Repair and rate control",
            _LOOPS,
            loops.findings([data / name for name in _UNSEEN_CLIPS] if data else []),
        ),
        "layers": ("Layers against one stream", _LAYERS, layers.findings(jobs)),
    }
    text = [_OPENING]
    if not data:
        text.append("This copy was made without the outside data, and lacks what needs it.\n")
    for title, words, findings in (sections[part] for part in parts):
        if progress:
            print(f"Measuring: {title}", file=sys.stderr)
        if rows := list(findings):
            text += [f"## {title}\n", words, markdown_table(_HEADER, rows)]
    write_text(path, "\n".join(text))
