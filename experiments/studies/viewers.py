"""The display that each stream of a study is judged at."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence

from codec.inner import SENT, SOURCE, Display, display_cautions, own_display
from experiments.sources.medium import Medium
from experiments.studies.study import Study


def displays_of(media: Sequence[Medium], text: str | None) -> dict[Medium, Display | None]:
    """Take every way in which one clip is sent. None is the own display of a stream sent as it is.

    With no text, they share the largest size and the fastest rate among them, so that they compare.
    """
    sent = [Display.like(medium.source.format) for medium in media]
    largest = max(sent, key=lambda each: (each.width * each.height, each.width))
    shared = Display(largest.width, largest.height, max(each.fps for each in sent))
    found: dict[Medium, Display | None] = {}
    for medium, own in zip(media, sent, strict=True):
        display = Display.parse(text, own_display(medium.video), own) if text else shared
        is_own = text in (SENT, SOURCE) or (not text and display == own)
        found[medium] = None if is_own and not medium.encoder else display
    return found


def check_viewers(study: Study, media_by_clip: Sequence[Sequence[Medium]]) -> None:
    """Refuse a warm-up that leaves nothing, and warn of what the scores will not see."""
    longest_s = max(study.warmup_s)
    for medium in (each for media in media_by_clip for each in media):
        last_s = (medium.source.expected_frames - 1) / medium.source.format.fps
        if longest_s > last_s + 1e-7:
            raise ValueError(
                f"warmup_s={longest_s:g} leaves nothing to measure, since the last frame of "
                f"{medium.video.path.name} is at {float(last_s):.3g} s. Give a shorter warm-up, or "
                "more seconds."
            )
    said = [*_about_displays(study, media_by_clip), *_about_delay(study, media_by_clip)]
    for text in dict.fromkeys(said):
        warnings.warn(text, stacklevel=1)


def _about_displays(study: Study, media_by_clip: Sequence[Sequence[Medium]]) -> Iterator[str]:
    if not study.pictures:
        if any(study.display):
            yield "display has no effect with pictures = false."
        return
    chosen, cautions = dict[str, None](), list[str]()
    for text in study.display:
        for media in media_by_clip:
            for medium, display in displays_of(media, text).items():
                is_as_sent = display == Display.like(medium.source.format)
                if display and text != SENT and (text or not is_as_sent):
                    cautions += display_cautions(display, medium.source)
                    chosen |= {} if text else {str(display): None}
    if chosen:
        yield (
            "The picture size or frame rate varies, so each clip is judged at the largest and the "
            f"fastest that it is sent at: {', '.join(chosen)}. To choose another, give a display."
        )
    yield from cautions


def _about_delay(study: Study, media_by_clip: Sequence[Sequence[Medium]]) -> Iterator[str]:
    media = (medium for each in media_by_clip for medium in each)
    waits_s = [m.encoder.b_frames / m.source.format.fps for m in media if m.encoder]
    if any(study.interactive) and any(waits_s):
        yield (
            f"B frames would add at least {math.ceil(1e3 * max(waits_s))} ms to the delay, which "
            "cost_delay leaves out. Calls and games use none, so give b_frames = 0 (--b-frames 0)."
        )
