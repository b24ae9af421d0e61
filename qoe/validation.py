"""Cross-validate a trainer, beside a straight line."""

from __future__ import annotations

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, KFold, cross_val_predict

_MAX_GROUP_FOLDS, _FOLDS = 20, 5


def held_out_scores(
    estimator: BaseEstimator, x: pd.DataFrame, y: pd.Series, groups: pd.Series | None, seed: int
) -> tuple[pd.DataFrame, str]:
    """Return each row's ``model`` and ``linear`` score from fits that never saw it, and the method.

    Everything that is learnt, scaling and clusters included, is learnt inside each fold.
    """
    if len(x) < 2 * _FOLDS:
        raise ValueError(
            f"Training needs at least {2 * _FOLDS} complete rows, and there are {len(x)}."
        )
    if groups is None:
        folds = KFold(_FOLDS, shuffle=True, random_state=seed % 2**32)
        method = f"{_FOLDS} random folds"
    elif (count := groups.nunique()) < 2 or len(x) - groups.value_counts().max() < 2:
        raise ValueError(f"{groups.name} must part the rows into at least two groups of some size.")
    elif count <= _MAX_GROUP_FOLDS:
        folds, method = GroupKFold(count), f"leaving out each {groups.name} in turn ({count} folds)"
    else:
        folds = GroupKFold(_MAX_GROUP_FOLDS)
        method = f"{_MAX_GROUP_FOLDS} folds that split no {groups.name}"
    splits = list(folds.split(x, y, None if groups is None else np.asarray(groups, str)))
    estimators = {"model": estimator, "linear": LinearRegression()}
    scores = {name: cross_val_predict(each, x, y, cv=splits) for name, each in estimators.items()}
    return pd.DataFrame(scores), method
