"""Learns each component's diagnosis from labelled cycles.

Cycles with the same combination of faults are near copies of each other, so folds never split a combination.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimators.classify import classifiers
from estimators.classify.classifiers import Classifier, Labels, fit_classifier, mean_discriminant
from estimators.classify.held_out import calibrate, deal_folds, held_out_rows
from estimators.classify.novelty import learn_novelty
from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.units.features import WHOLE, cycle_features, parts_for
from estimators.units.model import Component, UnitModel
from estimators.units.selection import features_of_few_sensors, uncorrelated_features

METHODS = (
    classifiers.SHRUNK_LDA,
    classifiers.LDA,
    classifiers.LOGISTIC,
    classifiers.SVM,
    classifiers.NEIGHBOURS,
    classifiers.FOREST,
)
MOST_CYCLES = 3000
# A simpler candidate is kept unless another is right in this share of the cycles more.
LEAST_GAIN = 0.003
NOVELTY_MARGIN = 4.0
STRETCHES = 5
SEARCHES = 3


class States(NamedTuple):
    names: tuple[str, ...]
    is_ordered: bool
    labels: Labels  # each cycle's


class Score(NamedTuple):
    accuracy: float  # on held-out cycles
    commonest_share: float  # the accuracy of always naming the commonest state
    by_combination: (
        bool  # else some state occurs in one combination only, and stretches of cycles were held out
    )


class _Cycles(NamedTuple):
    """A unit is sound most of the time, and such a long run must not outweigh the faults.

    The discriminants take all cycles, with `weights`. All else takes those that are kept.
    """

    features: Floats
    is_kept: NDArray[np.bool_]
    weights: Floats


class _Trial(NamedTuple):
    accuracy: float
    method: str
    choices: list[Labels]
    scores: Floats


def learn_unit(
    cycles: Sequence[Floats], sensors: Sequence[str], rate_hz: float, states: Mapping[str, States]
) -> tuple[UnitModel, dict[str, Score]]:
    """Each cycle has shape (sensors, samples). The model needs only the sensors that it has chosen."""
    lengths = [cycle.shape[1] for cycle in cycles]
    parts = parts_for(min(lengths))
    combinations = np.unique([each.labels for each in states.values()], axis=1, return_inverse=True)[
        1
    ].ravel()
    features = np.array([cycle_features(cycle, parts) for cycle in cycles])
    described = _Cycles(
        features,
        kept := _balanced(combinations),
        np.asarray(np.bincount(combinations)[combinations] ** -0.5, np.float64),
    )
    components, scores, count = {}, {}, int(combinations.max()) + 1
    for name, each in states.items():
        groups, by_combination = _groups(name, combinations, each)
        components[name], accuracy = _learn_component(described, each, groups)
        scores[name] = Score(accuracy, np.bincount(each.labels[kept]).max() / kept.sum(), by_combination)
        count = max(count, int(groups.max()) + 1)
    kinds = features.shape[2]
    used = np.unique(np.concatenate([each.columns // kinds for each in components.values()]))
    components = {
        name: replace(
            each, columns=np.searchsorted(used, each.columns // kinds) * kinds + each.columns % kinds
        )
        for name, each in components.items()
    }
    names = tuple(sensors[row] for row in used)
    return UnitModel(names, rate_hz, (min(lengths), max(lengths)), parts, count, components), scores


def _balanced(combinations: Labels) -> NDArray[np.bool_]:
    counts, kept = np.bincount(combinations), np.zeros(len(combinations), np.bool_)
    most = max(1, min(max(int(np.median(counts)) * 2, 20), MOST_CYCLES // len(counts)))
    for combination, count in enumerate(counts):
        kept[
            np.flatnonzero(combinations == combination)[
                np.linspace(0, count - 1, min(most, count)).astype(int)
            ]
        ] = True
    return kept


def _groups(name: str, combinations: Labels, states: States) -> tuple[Labels, bool]:
    counts = np.bincount(states.labels, minlength=len(states.names))
    if len(counts) < 2:
        raise ModelError(
            f"{name} is {states.names[0]} in every cycle; add cycles of another state, or leave the column out"
        )
    if counts.min() < 2:
        raise ModelError(
            f"{name} is {states.names[counts.argmin()]} in one cycle at most; correct that label, or add cycles"
        )
    if all(len(set(combinations[states.labels == each])) > 1 for each in range(len(counts))):
        return combinations, True
    stretches = np.zeros(len(combinations), np.int64)
    for each in np.unique(combinations):
        rows = np.flatnonzero(combinations == each)
        stretches[rows] = each * STRETCHES + np.arange(len(rows)) * STRETCHES // len(rows)
    return np.unique(stretches, return_inverse=True)[1], False


def _learn_component(cycles: _Cycles, states: States, groups: Labels) -> tuple[Component, float]:
    labels, classes, count, kept = states.labels, len(states.names), int(groups.max()) + 1, cycles.is_kept
    deals = [
        deal_folds(labels[np.unique(groups, return_index=True)[1]], seed)[groups] for seed in range(SEARCHES)
    ]
    flat, best = cycles.features.reshape(len(labels), -1), None

    def fit(method: str, choices: list[Labels], rows: NDArray[np.bool_]) -> Classifier:
        columns = _union(choices)
        if method not in classifiers.SHRINKAGES:
            return fit_classifier(method, flat[:, columns][rows & kept], labels[rows & kept], classes)
        places = [np.argmax(each[:, np.newaxis] == columns, axis=1) for each in choices]
        return mean_discriminant(
            method, flat[:, columns][rows], places, labels[rows], classes, cycles.weights[rows]
        )

    for choices in _choices(cycles.features[kept], labels[kept], [folds[kept] for folds in deals], count):
        for method in METHODS:
            scores = np.empty((len(labels), classes))
            for out in held_out_rows(deals[0]):
                scores[out] = fit(method, choices, ~out).scores(flat[:, _union(choices)][out])
            accuracy = float(np.mean(scores[kept].argmax(axis=1) == labels[kept]))
            if best is None or accuracy > best.accuracy + LEAST_GAIN:
                best = _Trial(accuracy, method, choices, scores[kept])
        if best and best.accuracy >= 1 - LEAST_GAIN:
            break
    assert best
    classifier, columns = fit(best.method, best.choices, np.ones(len(labels), np.bool_)), _union(best.choices)
    sharpness, _ = calibrate(best.scores, labels[kept], count)
    novelty = learn_novelty(flat[:, columns], deals[0], NOVELTY_MARGIN)
    return Component(states.names, states.is_ordered, columns, classifier, sharpness, novelty), best.accuracy


def _choices(features: Floats, labels: Labels, deals: list[Labels], groups: int) -> Iterator[list[Labels]]:
    """Features of the whole cycle come first, as they hold under other cycles too. Its parts must earn their place.

    Which sensors a search finds is partly chance, so it is run on several deals of the folds.
    """
    yield [features_of_few_sensors(features, labels, folds, groups, WHOLE) for folds in deals]
    yield [uncorrelated_features(features, labels, WHOLE)]
    yield [features_of_few_sensors(features, labels, folds, groups, features.shape[2]) for folds in deals]


def _union(choices: list[Labels]) -> Labels:
    return np.array(list(dict.fromkeys(np.concatenate(choices).tolist())))
