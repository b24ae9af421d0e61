"""Tables and pictures in a few characters each, so that a pin is small and names what changed."""

import hashlib

import numpy as np
import pandas as pd
import pytest


def of_bytes(data):
    return hashlib.sha256(data).hexdigest()[:10]


def of_pictures(pictures):
    return of_bytes(b"".join(picture.to_bytes() for picture in pictures))


def of_tables(**tables):
    """Return an entry for each column of each table, so that a later version may add columns."""
    return {
        f"{name}.{key}": of_column(column)
        for name, table in tables.items()
        for key, column in table.items()
    }


def of_column(column):
    """Return a hash of words, counts and times, and a number for any other measure.

    A measure's last digit may differ between processors, so it must be compared with a tolerance.
    Its number is a mean with uneven weights, which also changes if two rows change places.
    """
    if pd.api.types.is_float_dtype(column) and not column.name.endswith("_s"):
        values = np.nan_to_num(column.to_numpy(float), nan=-1, posinf=1000, neginf=-1000)
        weights = 1 + np.arange(len(values)) % 7
        return round(float(values @ weights / max(1, weights.sum())), 6)
    text = column.to_csv(index=False, header=False, float_format="%.7f", lineterminator="\n")
    return of_bytes(text.encode())


def changes(released, now):
    """Return each entry of a release that is gone or different, as it was and as it is."""
    pairs = {key: (value, now.get(key, "gone")) for key, value in released.items()}
    # Single-precision kernels may differ in the last digit between processors.
    return {key: pair for key, pair in pairs.items() if pair[1] != pytest.approx(pair[0], abs=1e-4)}
