"""From raw ratings to MOS, and into a database beside the models' scores."""

from __future__ import annotations

import dataclasses
import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments.rating.provenance import other_videos
from experiments.rating.raw import RawRatings, find_store, from_store
from experiments.rating.sheets.reading import from_table
from experiments.rating.sheets.sheet import Hints
from experiments.rating.storing import add_to_database
from experiments.store.results.database import load_database
from experiments.tables.files import PathLike
from experiments.tables.table import TableLike
from qoe.inner import panel


@dataclass(frozen=True)
class Opinions:
    """What `analyse_ratings` made of people's votes. Scores are on the scale of the votes.

    Attributes:
        stimuli: A row for each `stimulus`, with its count of votes `n`, its `mos`, and `ci95`,
            the half-width of the 95 % interval. References add `dmos` and `dmos_ci95`.
        observers: A row for each `observer`, with the count of `votes`, whether screening
            `rejected` them, and after P.910's correction their `bias` and `inconsistency`.
        models: Given a database, a row for each `model`, with its agreement with the viewers.
        reading: For a table, a sentence on its layout and on the columns that were taken.

    Examples:
        >>> import pandas as pd, experiments
        >>> votes = pd.DataFrame({"video": ["a", "b"], "ann": [5, 2], "bo": [4, None]})
        >>> experiments.analyse_ratings(votes).observers["votes"].tolist()
        [2, 1]
    """

    stimuli: pd.DataFrame
    observers: pd.DataFrame
    models: pd.DataFrame | None = None
    reading: str = ""


def analyse_ratings(
    ratings: TableLike,
    *,
    screen: bool = False,
    p910: bool = False,
    missing: float | Sequence[float] | None = None,
    drop_stalled: bool = False,
    database: PathLike | None = None,
    deviation: str = "sample",
    layout: str | None = None,
    stimulus: str | Sequence[str] = (),
    observer: str | Sequence[str] = (),
    score: str | Sequence[str] = (),
    ignore: str | Sequence[str] = (),
    scale: tuple[float, float] | None = None,
    header: bool = True,
    sheet: str | None = None,
) -> Opinions:
    """Turn raw ratings into mean opinion scores with confidence intervals.

    A table's layout is decided from its headers and its values. A warning names what is left out,
    and a table that could be read in two ways is refused; the arguments from `layout` on then
    settle it. Columns are given as a list, or as text such as `"ann,bo"` or `"ann..cy"`.

    Args:
        ratings: A store of votes, a database that holds one, or a wide or long table as a CSV,
            TSV or xlsx file or a DataFrame.
        screen: Reject observers as ITU-R BT.500 does.
        p910: Correct for each observer's bias and consistency, by ITU-T P.910 Annex E.
        missing: A value in the table that means "not rated", or several.
        drop_stalled: Leave out the votes of a store that followed a stall in playback.
        database: Add the viewers' columns to this database, whose ids the stimuli are, and write
            `ratings.html` there. A store's votes go only to the very videos that were shown.
        deviation: Screening's deviation: `"sample"` divides by N - 1, as BT.500 does, and
            `"population"` by N, as Netflix's sureal does.
        layout: `"long"` has a row for each vote, `"wide"` for each stimulus, and `"turned"` for
            each observer.
        stimulus: The column that names the stimuli, or several that do so together.
        observer: The column that names the observers, or several that do so together.
        score: The column of a long table's votes, or all the columns of votes of another layout.
        ignore: Columns, or rows of a wide table, to leave out.
        scale: The lowest and the highest vote. Any other value is refused, unless it is `missing`.
        header: Whether the file has a header. If not, its columns are `column_1` and so on.
        sheet: The sheet of an xlsx file.

    Examples:
        >>> import pandas as pd, experiments
        >>> votes = pd.DataFrame({"video": ["a", "b"], "ann": [5, 2], "bo": [4, 1]})
        >>> experiments.analyse_ratings(votes).stimuli["mos"].tolist()
        [4.5, 1.5]
        >>> votes = pd.DataFrame({"who": [1, 2, 1, 2], "what": [7, 7, 8, 8], "mark": [5, 4, 2, 1]})
        >>> named = {"observer": "who", "stimulus": "what", "score": "mark"}
        >>> experiments.analyse_ratings(votes, **named).stimuli["mos"].tolist()
        [4.5, 1.5]
    """
    hints = Hints(
        layout=layout,
        stimulus=stimulus,
        observer=observer,
        score=score,
        ignore=ignore,
        missing=() if missing is None else tuple(np.atleast_1d(missing).astype(float)),
        scale=scale,
        header=header,
        sheet=sheet,
    )
    if deviation != "sample" and not screen:
        raise ValueError("--deviation is a setting of the screening. Give --screen too.")
    store = find_store(ratings)
    if drop_stalled and store is None:
        raise ValueError("--drop-stalled needs the store that the rate command wrote.")
    if store and (idle := hints.given):
        warnings.warn(
            f"{store.path} is a store of votes, and not a table, so these settings have no effect: "
            f"{', '.join(idle)}.",
            stacklevel=2,
        )
    raw = from_store(store, drop_stalled) if store else from_table(ratings, hints)
    if raw.is_anonymous and (screen or p910):
        raise ValueError(
            "--screen and --p910 need to know who cast each vote, and no column is known to say "
            "so. Name it with --observer, or use the plain MOS."
        )
    top = scale[1] if scale and not store else None
    analyse = functools.partial(_opinions, screen=screen, deviation=deviation, p910=p910, top=top)
    opinions = analyse(raw)
    if database is None:
        return opinions
    opened = load_database(database)
    unseen = other_videos(store, opened) if store else []
    has_stills = any("#" in name for name in raw.votes.stimuli)
    by_id = analyse(_by_sequence(raw)) if has_stills else opinions
    models = add_to_database(opened, by_id.stimuli, by_id.observers, unseen)
    return dataclasses.replace(opinions, models=models)


def read_votes(store: PathLike) -> pd.DataFrame:
    """Return a row for each single vote of a subjective test, those of training included.

    Args:
        store: The file that `serve_rating_test` wrote, or the database that holds it.

    Returns:
        The `observer`, the `position` in their order, the `stimulus` with its `sequence` and any
            hidden `reference`, whether it was for `training`, and the `score` from 1 to 5. Then
            come how playback went (`viewings`, `stalls`, `stall_ms`, `dropped_frames`) and the
            time to answer, `response_s`.

    Examples:
        >>> import experiments
        >>> _ = experiments.send_video("carphone_pristine", "ideal", "one", report=False)
        >>> experiments.serve_rating_test("one", method="still", prepare_only=True)
        >>> len(experiments.read_votes("one"))
        0
    """
    if (found := find_store(store)) is None:
        raise ValueError(f"{store} is not a store of ratings. Give the file that rate wrote.")
    return found.votes()


def _opinions(
    raw: RawRatings, *, screen: bool, deviation: str, p910: bool, top: float | None
) -> Opinions:
    """Return MOS, and DMOS where there are references, after screening and correction if asked."""
    votes = raw.votes
    observers = pd.DataFrame(
        {"votes": votes.count_by_observer(), "rejected": False}, votes.observers
    )
    if screen:
        rejected = panel.rejected_by_bt500(votes, deviation)
        if rejected.all():
            raise ValueError(
                "Screening rejects every observer, so it is not usable on these ratings."
            )
        observers["rejected"] = rejected
        votes = votes.where(~rejected[votes.observer])
    stimuli = panel.opinion_scores(votes)
    if p910:
        stimuli, traits = panel.subject_model(votes)
        observers = observers.join(traits)
    if len(raw.references):
        top = max(5.0, votes.score.max()) if top is None else top
        differences = panel.opinion_scores(votes.differential(raw.references, top))
        stimuli = stimuli.assign(dmos=differences["mos"], dmos_ci95=differences["ci95"])
    return Opinions(
        stimuli.round(6).reset_index(), observers.round(6).reset_index(), reading=raw.reading
    )


def _by_sequence(raw: RawRatings) -> RawRatings:
    """Reduce the stills of each sequence (``id#frame``) to each observer's mean."""

    def whole(name: str) -> str:
        return name.partition("#")[0]

    references = pd.Series(
        {whole(name): whole(each) for name, each in raw.references.items()}, dtype=object
    )
    places, sequences = pd.factorize(raw.votes.stimuli.map(whole))
    votes = dataclasses.replace(
        raw.votes, stimuli=sequences.rename("stimulus"), stimulus=places[raw.votes.stimulus]
    )
    return dataclasses.replace(
        raw, votes=votes if raw.is_anonymous else votes.averaged(), references=references
    )
