"""What a test shows, on which scale, and in which order to each observer."""

from __future__ import annotations

import hashlib
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from codec.inner import Screen
from experiments.scoring.frames import sampled_slots
from experiments.store.results.database import Database
from experiments.store.results.sequence import display_of

_QUALITY = ("Excellent", "Good", "Fair", "Poor", "Bad")
_IMPAIRMENT = (
    "Imperceptible",
    "Perceptible, but not annoying",
    "Slightly annoying",
    "Annoying",
    "Very annoying",
)
#: Each method's words, from the one that counts 5 to the one that counts 1.
SCALES = {"dsis": _IMPAIRMENT, "acr": _QUALITY, "still": _QUALITY}

_STILLS_IN_ALL, _MAX_STIMULI = 100, 5000


@dataclass(frozen=True, kw_only=True)
class Design:
    """The settings that a store of votes is bound to."""

    method: str = "dsis"
    hidden_reference: bool = False
    seed: int = 1

    def __post_init__(self) -> None:
        if self.method not in SCALES or self.seed < 0:
            raise ValueError(f"Give a method among {', '.join(SCALES)}, and a seed from 0.")
        if self.hidden_reference and self.method == "dsis":
            raise ValueError(
                "A hidden reference goes with --method acr or still; dsis shows it openly."
            )


class Stimulus(NamedTuple):
    """``frame`` is -1 for a video. A hidden reference is the loss-free decode of ``sequence``."""

    name: str
    sequence: str
    content: str
    frame: int
    is_reference: bool
    #: The name of its hidden reference, if it has one.
    reference: str
    #: Its place among the three for training, from 1, or 0.
    training: int


def list_stimuli(database: Database, design: Design) -> list[Stimulus]:
    """Return every sequence, or evenly spaced frames of each: about 100 in all, one a second at most.

    Training uses the best, the worst and a middling one by PSNR, which are also in the test.
    """
    if "psnr_db" not in database.results or database.results["psnr_db"].isna().any():
        raise ValueError(
            f"{database.folder} has no scored pictures to show. Run a study with pictures."
        )
    if len(database) > _MAX_STIMULI:
        raise ValueError(
            f"{database.folder} has over {_MAX_STIMULI} sequences, which is too many to rate."
        )
    stimuli, references, psnr_db = list[Stimulus](), dict[str, Stimulus](), list[float]()
    for sequence in database:
        frames, display = [-1], display_of(sequence)
        sent = f"{sequence.row['stream']} at {display}" if display else sequence.row["stream"]
        if design.method == "still":
            slots = sampled_slots(Screen(sequence.stream)).to_numpy()
            count = min(len(slots), max(1, _STILLS_IN_ALL // len(database)))
            places = (np.arange(count) + 0.5) * len(slots) / count
            frames = slots[places.astype(int)].tolist()
        for frame in frames:
            at = "" if frame < 0 else f"#{frame}"
            reference = f"reference:{sent}{at}" if design.hidden_reference else ""
            stimulus = Stimulus(
                name=sequence.id + at,
                sequence=sequence.id,
                content=sequence.row["clip"],
                frame=frame,
                is_reference=False,
                reference=reference,
                training=0,
            )
            stimuli.append(stimulus)
            references.setdefault(reference, stimulus._replace(name=reference, is_reference=True))
            psnr_db.append(
                sequence.row["psnr_db"] if frame < 0 else sequence.frames["psnr_db"][frame]
            )
    middle = np.abs(np.array(psnr_db) - (min(psnr_db) + max(psnr_db)) / 2).argmin()
    training = [
        stimuli[int(i)]._replace(training=n)
        for n, i in enumerate((np.argmax(psnr_db), np.argmin(psnr_db), middle), 1)
    ]
    return [*training, *stimuli, *(references.values() if design.hidden_reference else ())]


def playlist(stimuli: list[Stimulus], seed: int, observer: str) -> list[int]:
    """Return the observer's order: training, then a shuffle that keeps each content apart.

    One content comes twice in a row only as often as it must.
    """
    own_seed = int.from_bytes(hashlib.sha256(observer.encode()).digest())
    rng = np.random.default_rng([seed, own_seed])
    order = [i for i, stimulus in enumerate(stimuli) if stimulus.training]
    tested = [i for i, stimulus in enumerate(stimuli) if not stimulus.training]
    left = rng.permutation(tested).tolist()
    counts = Counter(stimuli[i].content for i in left)
    while left:
        last = stimuli[order[-1]].content if order else None
        commonest, most = counts.most_common(1)[0]
        # With over half of what is left, a content needs every other place from now on.
        is_due = 2 * most > len(left) and commonest != last
        fitting = (
            place
            for place, i in enumerate(left)
            if (stimuli[i].content == commonest if is_due else stimuli[i].content != last)
        )
        order.append(left.pop(next(fitting, 0)))
        counts[stimuli[order[-1]].content] -= 1
    return order
