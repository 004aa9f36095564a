"""Chooses the features of one component. They have shape (cycles, sensors, kinds), and are indexed flat."""

from typing import NamedTuple

import numpy as np

from estimators.classify.classifiers import (
    LDA,
    SHRINKAGES,
    Labels,
    class_moments,
    discriminant,
    standardisation,
)
from estimators.classify.held_out import calibrate, held_out_rows
from estimators.kernel import Floats

MOST_CORRELATION, MOST_UNCORRELATED = 0.4, 10
MOST_SENSORS = 10
LEAST_GAIN = 0.001  # in the loss, for which a further sensor is worth fitting
PATIENCE = 2  # sensors that are tried after the last that has gained


class _Fold(NamedTuple):
    held_out: Floats
    means: Floats  # of each class that it has learned
    present: Labels
    covariance: Floats  # within the classes


def uncorrelated_features(features: Floats, labels: Labels, kinds: int) -> Labels:
    """The thesis's choice: by ANOVA's F, passing over each that is correlated with a better one (6.19, 6.20)."""
    from sklearn.feature_selection import f_classif

    columns = _columns(features, list(range(features.shape[1])), kinds)
    rows = _standardised(features)[:, columns]
    # The noise keeps F defined for a feature that never varies.
    ranked = np.argsort(-f_classif(rows + np.random.default_rng(0).normal(0, 1e-6, rows.shape), labels)[0])
    correlations, chosen = np.abs(rows.T @ rows) / len(rows), list[int]()
    for column in ranked:
        if (
            len(chosen) < MOST_UNCORRELATED
            and rows[:, column].any()
            and (correlations[column, chosen] < MOST_CORRELATION).all()
        ):
            chosen.append(column)
    return columns[chosen or [0]]


def features_of_few_sensors(
    features: Floats, labels: Labels, folds: Labels, groups: int, kinds: int
) -> Labels:
    """Adds the sensor that most helps a linear discriminant on held-out cycles, for as long as one does."""
    rows, outs = _standardised(features), held_out_rows(folds)
    fitted = [_fold(rows[~out], labels[~out], rows[out]) for out in outs]
    in_order = np.concatenate([labels[out] for out in outs])

    def loss(sensors: list[int]) -> float:
        columns = _columns(features, sensors, kinds)
        return calibrate(
            np.vstack([_scores(fold, columns, labels.max() + 1) for fold in fitted]), in_order, groups
        )[1]

    chosen, best, best_loss = list[int](), list[int](), np.inf
    while len(chosen) < min(MOST_SENSORS, features.shape[1], len(best) + PATIENCE):
        least, sensor = min(
            (loss([*chosen, each]), each) for each in range(features.shape[1]) if each not in chosen
        )
        chosen.append(sensor)
        if least < best_loss - LEAST_GAIN:
            best, best_loss = list(chosen), least
    return _columns(features, best, kinds)


def _standardised(features: Floats) -> Floats:
    rows = features.reshape(len(features), -1)
    mean, scale = standardisation(rows)
    return (rows - mean) / scale


def _columns(features: Floats, sensors: list[int], kinds: int) -> Labels:
    return np.asarray((np.array(sensors)[:, np.newaxis] * features.shape[2] + np.arange(kinds)).ravel())


def _fold(rows: Floats, labels: Labels, held_out: Floats) -> _Fold:
    """One covariance serves every choice of sensors, which makes the search some hundred times faster."""
    present, own = np.unique(labels, return_inverse=True)
    means, covariance = class_moments(rows, own)
    return _Fold(held_out, means, present, covariance)


def _scores(fold: _Fold, columns: Labels, classes: int) -> Floats:
    fitted = discriminant(fold.means[:, columns], fold.covariance[np.ix_(columns, columns)], SHRINKAGES[LDA])
    scores = np.full((len(fold.held_out), classes), -np.inf)
    scores[:, fold.present] = fold.held_out[:, columns] @ fitted["weights"] + fitted["bias"]
    return scores
