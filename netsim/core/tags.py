"""Facts about a packet that travel with it, since `Packet` itself can gain no field."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd


class Tags(NamedTuple):
    """Each is also a column of the traffic and of the wire's log, and a field in every kernel.

    A link reads or replaces a packet's tags in its environment's ``tags``. Every default is 0.
    """

    #: Of a layered video, from 0 at the base.
    layer: int = 0


NO_TAGS = Tags()


def tags_in(traffic: pd.DataFrame) -> dict[int, Tags]:
    """Return the tags of the rows that have any, by their numbers.

    A count is from 0 to 127. A column that holds anything else is the user's own, and is left alone.
    """
    columns = [
        traffic[name].to_numpy(type(usual))
        if name in traffic and (isinstance(usual, float) or traffic[name].isin(range(128)).all())
        else np.full(len(traffic), usual)
        for name, usual in NO_TAGS._asdict().items()
    ]
    numbers = np.flatnonzero((np.transpose(columns) != NO_TAGS).any(axis=1))
    tags = map(Tags, *(column[numbers].tolist() for column in columns))
    return dict(zip(numbers.tolist(), tags, strict=True))
