"""A study laid out as runs and sequences, each with an id that depends on its settings alone."""

from __future__ import annotations

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import codec
from codec.inner import SENT, Display, VideoLike, as_video, file_of
from experiments.sources.flows import casts_of
from experiments.sources.medium import Medium
from experiments.sources.viewer import Viewer
from experiments.studies.checks import check_packets, expected_packets, warn_of_idle_settings
from experiments.studies.keys import keys_by_role, told_apart, with_stored_keys
from experiments.studies.naming import clip_names, label_columns, transport_names
from experiments.studies.run import Run
from experiments.studies.study import (
    OF_WATCHING,
    Condition,
    Study,
    cases_of,
    playouts_of,
    watching_given,
)
from experiments.studies.viewers import check_viewers, displays_of
from experiments.tables.files import digest, sha256
from netsim.inner import (
    LinkLike,
    as_chain,
    as_loop,
    as_transport,
    chain_spec,
    check_back_path,
    count_receivers,
    link_identity,
    link_settings,
)


class Plan:
    """Checks a study's files, and lists its runs. A ``reserved`` label becomes ``set_<name>``.

    ``stored`` is the text of the results that the study's folder holds, indexed by id. It keeps
    each of its rows' clip and labels with that row's id. ``own_keys`` is what the plan that made
    those results had under that name. Without ``has_display``, as in an early edition, each stream
    is judged as it was sent.
    """

    def __init__(
        self,
        study: Study,
        reserved: Collection[str] = (),
        stored: pd.DataFrame | None = None,
        own_keys: Mapping[str, list[str]] | None = None,
        *,
        has_display: bool = True,
    ) -> None:
        self.study, self._has_display = study, has_display
        self._stored = pd.DataFrame() if stored is None else stored
        self._clips = [_open(clip) for clip in study.clips]
        self._cases = list(cases_of(study))
        self._media = {
            (encoder, live): [
                Medium(video.path.stem, video, sha, encoder, study.show_layer, live)
                for video, sha in self._clips
            ]
            for encoder, live in dict.fromkeys((case.encoder, case.live) for case in self._cases)
        }
        self._names = self._clip_names()
        self._check_sizes()
        self._media_by_clip = list(zip(*self._media.values(), strict=True))
        if has_display:
            check_viewers(study, self._media_by_clip)
        runs = with_stored_keys(list(self._runs(reserved)), own_keys or {})
        #: The network keys of the runs that have a user's own code, by their role.
        self.own_keys = keys_by_role(runs)
        self.runs = told_apart(runs, self._stored)
        self.media = list({m.key: m for run in self.runs for m in run.media}.values())
        # One source after another, so that workers do not wait for the same one.
        self.media.sort(key=lambda medium: list(self._media).index((medium.encoder, medium.live)))
        #: Each sequence's run and flow by its id, in the order of the results.
        self.sequences = {
            run.sequence_id(flow): (run, flow) for run in self.runs for flow in run.flows
        }
        used = {clip for run in self.runs for clip in run.clips}
        warn_of_idle_settings(study, self.media, used, self._names)

    def flows_of(self, ids: Collection[str]) -> dict[Run, list[int]]:
        """Return the runs of these sequences, each with its wanted flows, in the plan's order."""
        wanted, flows = set(ids), defaultdict(list)
        for sequence_id, (run, flow) in self.sequences.items():
            if sequence_id in wanted:
                flows[run].append(flow)
        return dict(flows)

    def _clip_names(self) -> list[str]:
        """The same clip may be listed twice, to deal it to more UEs. It then has one name."""
        stored = self._stored.reindex(columns=["stream", "clip"]).dropna().drop_duplicates()
        videos = [video for video, _ in self._clips]
        distinct = list(dict.fromkeys(videos))
        # A stream's name begins with its medium's key, which is a slug and a hash.
        of_media = stored["stream"].astype(str).str.split("-").str[:2].str.join("-")
        kept = []
        for video in distinct:
            streams = [media[videos.index(video)].key for media in self._media.values()]
            names = set(stored["clip"][of_media.isin(streams)])
            kept.append(names.pop() if len(names) == 1 else None)
        given = clip_names([video.path for video in distinct], kept)
        return [given[distinct.index(video)] for video in videos]

    def _casts(self, condition: Condition) -> list[list[int]]:
        return casts_of(condition.chain, len(self._clips), self.study.mix_clips)

    def _check_sizes(self) -> None:
        for case in self._cases:
            media = self._media[case.encoder, case.live]
            packets = [expected_packets(medium, self.study, case.transport) for medium in media]
            for cast in self._casts(case.condition):
                check_packets(sum(packets[clip] for clip in cast), len(cast))

    def _viewers(self) -> Iterator[tuple[bool, dict[Medium, Viewer]]]:
        """Yield each way of watching: whether its display was given, and each medium's viewer."""
        for text in self.study.display:
            displays: dict[Medium, Display | None] = {}
            for media in self._media_by_clip:
                displays |= displays_of(media, text if self._has_display else SENT)
            for others in itertools.product(self.study.interactive, self.study.warmup_s):
                yield text is not None, {m: Viewer(each, *others) for m, each in displays.items()}

    def _runs(self, reserved: Collection[str]) -> Iterator[Run]:
        study = self.study
        columns = label_columns(study.conditions, reserved)
        labels = dict(zip(map(id, study.conditions), columns, strict=True))
        names = transport_names([as_transport(each) for each in study.transports])
        playouts, ways = playouts_of(study), list(self._viewers())
        watching = (*watching_given(study), "display") if self._has_display else ()
        for case in self._cases:
            chain, media = case.condition.chain, self._media[case.encoder, case.live]
            flows, links = count_receivers(chain), [link_identity(link) for link in chain]
            back = study.back if case.condition.back is None else case.condition.back
            spec, loops = chain_spec(chain), {p: as_loop(case.transport, back, p) for p in playouts}
            texts = {"transport": names[id(case.transport)]} if any(study.transports) else {}
            if (loop := next(iter(loops.values()))) and loop.back:
                check_back_path(loop.back, flows)
                texts["back"] = chain_spec(loop.back)
            of_loop = (
                [link_identity(loop.transport), *map(link_identity, loop.back)] if loop else []
            )
            casts = [
                (tuple(media[clip] for clip in cast), tuple(self._names[clip] for clip in cast))
                for cast in self._casts(case.condition)
            ]
            grid = itertools.product(casts, study.temporal_layers, study.seeds)
            for (cast, clips), layers, seed in grid:
                sending = {
                    "payload_bytes": study.payload_bytes,
                    "temporal_layers": layers,
                    "spatial_layers": study.spatial_layers,
                    "quality_layers": study.quality_layers,
                }
                sending = {key: int(value) for key, value in sending.items() if value is not None}
                key = digest([medium.key for medium in cast], links, sending, int(seed))
                receivers = itertools.product(playouts, study.conceal, ways)
                for playout, conceal, (is_display_given, viewers) in receivers:
                    yield Run(
                        media=cast,
                        clips=clips,
                        chain=chain,
                        link=spec,
                        seed=int(seed),
                        sending=sending,
                        # In a loop, the deadline decides which packets are sent and repaired.
                        network_key=digest(key, of_loop, *playout.key) if loop else key,
                        playout=playout,
                        conceal=conceal,
                        flows=tuple(range(flows)) if study.ue is None else (study.ue,),
                        labels=labels[id(case.condition)],
                        loop=loops[playout],
                        loop_texts=texts,
                        viewers=tuple(viewers[medium] for medium in cast),
                        is_display_given=is_display_given,
                        watching=watching,
                    )

    def configuration(self) -> dict[str, Any]:
        """Return the study as plain data, for the manifest. Its model is left to the caller."""
        study = self.study
        plain = {field.name: getattr(study, field.name) for field in dataclasses.fields(study)}
        for axis in ("playout_ms", "conceal", "temporal_layers", "metrics", *OF_WATCHING):
            plain[axis] = list(plain[axis])
        plain["seeds"] = [int(seed) for seed in study.seeds]
        plain["model"], plain["back"] = None, _back_settings(study.back)
        transports = map(as_transport, study.transports)
        plain["transports"] = [transport.spec if transport else None for transport in transports]
        plain["clips"] = [
            {"file": video.path.name, "sha256": sha, **file_of(video).raw_arguments}
            for video, sha in self._clips
        ]
        for clip, name in zip(plain["clips"], self._names, strict=True):
            if name != Path(clip["file"]).stem:
                clip["name"] = name
        plain["conditions"] = [
            {
                "labels": dict(condition.labels),
                "links": [link_settings(link) for link in condition.chain],
                "back": _back_settings(condition.back),
                "encoder": dataclasses.asdict(condition.encoder) if condition.encoder else None,
            }
            for condition in study.conditions
        ]
        return plain


def _back_settings(back: LinkLike | None) -> list[dict[str, Any]] | None:
    return None if back is None else [link_settings(link) for link in as_chain(back)]


def _open(clip: VideoLike) -> tuple[codec.Video, str]:
    video = as_video(clip)
    return dataclasses.replace(video, path=video.path.absolute()), sha256(video.path)
