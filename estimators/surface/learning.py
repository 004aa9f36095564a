"""Learns each label from photographs. Patches of one photograph are near copies, so folds never split one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from estimators.classify import classifiers
from estimators.classify.classifiers import Labels, fit_classifier
from estimators.classify.held_out import calibrate, deal_folds, held_out_rows
from estimators.classify.novelty import learn_novelty
from estimators.kernel import Floats
from estimators.surface.descriptors import DESCRIPTORS, SPECTRUM, Photograph
from estimators.surface.model import Label, Method, SurfaceModel
from estimators.surface.network import NETWORK, fit_network

CLASSIFIERS = (classifiers.SHRUNK_LDA, classifiers.SVM, classifiers.NEIGHBOURS, classifiers.FOREST)
# Methods come in the order in which other light upsets them least, and a later one must gain this much F1.
LEAST_GAIN = 0.02
NOVELTY_MARGIN = 5.0


class Classes(NamedTuple):
    names: tuple[str, ...]
    labels: Labels  # each photograph's


class Score(NamedTuple):
    """Mean F1 of the classes, on held-out photographs."""

    f1: float
    commonest_f1: float  # of always guessing the commonest class
    tried: dict[str, float]


def macro_f1(labels: Labels, said: Labels) -> float:
    from sklearn.metrics import f1_score

    return float(f1_score(labels, said, labels=np.unique(labels), average="macro", zero_division=0))


def learn_surfaces(
    greys: Iterable[Floats],
    side: int,
    classes: Mapping[str, Classes],
    tell: Callable[[str], None],
    *,
    with_network: bool,
) -> tuple[SurfaceModel, dict[str, Score]]:
    """Each photograph is dropped once it is described. `tell` gets word of each slow step."""
    rows: dict[str, list[Floats]] = {name: [] for name in (*DESCRIPTORS, *[NETWORK] * with_network)}
    always_has_marks = True
    for grey in greys:
        photograph = Photograph(grey, side)
        always_has_marks &= photograph.marks is not None
        for name, described in rows.items():
            described.append(
                photograph.patches.astype(np.float16) if name == NETWORK else photograph.described(name)
            )
    labels, scores = {}, {}
    for name, each in classes.items():
        labels[name], scores[name] = _learn_label(rows, each, lambda step, name=name: tell(f"{name}: {step}"))  # type: ignore[misc]
    spectra = np.array([each.mean(axis=0) for each in rows[SPECTRUM]])
    novelty = learn_novelty(spectra, deal_folds(np.zeros(len(spectra), np.int64)), NOVELTY_MARGIN)
    return SurfaceModel(side, len(spectra), always_has_marks, novelty, labels), scores


def _learn_label(
    rows: Mapping[str, Sequence[Floats]], classes: Classes, tell: Callable[[str], None]
) -> tuple[Label, Score]:
    labels, count = classes.labels, len(classes.names)

    def fit(descriptor: str, classifier: str, chosen: Labels) -> Method:
        own = [rows[descriptor][index] for index in chosen]
        features, truth = np.concatenate(own), np.repeat(labels[chosen], [len(each) for each in own])
        if descriptor == NETWORK:
            return Method(descriptor, fit_network(features, truth, count), count)
        return Method(descriptor, fit_classifier(classifier, features, truth, count), count)

    tried: dict[str, float] = {}
    best: tuple[float, str, str, Floats] = -1.0, "", "", np.empty(0)
    for descriptor, classifier in _candidates(rows):
        if descriptor == NETWORK:
            if best[0] >= 1 - LEAST_GAIN:
                break  # It could not win, and takes longer than all the others.
            tell("training the network, which takes a minute or two")
        scores: Floats = np.empty((len(labels), count))
        for out in held_out_rows(deal_folds(labels)):
            method = fit(descriptor, classifier, np.flatnonzero(~out))
            scores[out] = [method.scores(rows[descriptor][index]) for index in np.flatnonzero(out).tolist()]
        tried[method.name] = f1 = macro_f1(labels, scores.argmax(axis=1))
        if f1 > best[0] + LEAST_GAIN:
            best = f1, descriptor, classifier, scores
    f1, descriptor, classifier, scores = best
    label = Label(
        classes.names,
        fit(descriptor, classifier, np.arange(len(labels))),
        calibrate(scores, labels, len(labels))[0],
    )
    return label, Score(f1, macro_f1(labels, np.full(len(labels), np.bincount(labels).argmax())), tried)


def _candidates(descriptors: Iterable[str]) -> Iterator[tuple[str, str]]:
    for descriptor in descriptors:
        yield from ((descriptor, each) for each in ([""] if descriptor == NETWORK else CLASSIFIERS))
