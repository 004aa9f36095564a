"""What has been learned from labelled photographs, and its verdict on another."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from estimators.classify.classifiers import Classifier
from estimators.classify.held_out import Verdict, probabilities
from estimators.classify.novelty import Novelty
from estimators.classify.saved import checked
from estimators.kernel import Floats
from estimators.surface.descriptors import DESCRIPTORS, PATCH, SPECTRUM, Photograph
from estimators.surface.network import NETWORK, network_scores

FORMAT, VERSION = "flankwatch surface model", 1


@dataclass(frozen=True)
class Method:
    """Either a `descriptor` and its classifier, or the network's weights."""

    descriptor: str
    fitted: Classifier | Mapping[str, Floats]
    classes: int

    @property
    def name(self) -> str:
        return f"{self.descriptor}, {self.fitted.method}" if isinstance(self.fitted, Classifier) else NETWORK

    def scores(self, rows: Floats) -> Floats:
        """Takes the rows of one photograph, and returns their mean scores."""
        fitted = self.fitted
        scores = (
            fitted.scores(rows)
            if isinstance(fitted, Classifier)
            else network_scores(fitted, rows, self.classes)
        )
        return np.asarray(scores.mean(axis=0))


@dataclass(frozen=True)
class Label:
    classes: tuple[str, ...]
    method: Method
    sharpness: float


@dataclass(frozen=True)
class SurfaceModel:
    side: int  # of a patch
    photographs: int
    always_has_marks: bool
    novelty: Novelty
    labels: Mapping[str, Label]

    @property
    def needs_network(self) -> bool:
        return any(each.method.descriptor == NETWORK for each in self.labels.values())

    def classify(self, grey: Floats) -> dict[str, Verdict]:
        photograph = Photograph(grey, self.side)
        distance = self.novelty.distances(photograph.described(SPECTRUM).mean(axis=0, keepdims=True))[0]
        if not distance <= self.novelty.limit or (self.always_has_marks and not photograph.marks):
            return dict.fromkeys(self.labels, Verdict(None))
        return {name: self._verdict(label, photograph) for name, label in self.labels.items()}

    def _verdict(self, label: Label, photograph: Photograph) -> Verdict:
        descriptor = label.method.descriptor
        scores = label.method.scores(
            photograph.patches if descriptor == NETWORK else photograph.described(descriptor)
        )
        return Verdict(
            tuple(probabilities(scores[np.newaxis], label.sharpness, self.photographs)[0].tolist())
        )

    def to_dict(self) -> dict[str, Any]:
        labels = {name: _label_as_dict(each) for name, each in self.labels.items()}
        return {
            "format": FORMAT,
            "version": VERSION,
            **vars(self),
            "novelty": self.novelty.to_dict(),
            "labels": labels,
        }

    @classmethod
    def from_dict(cls, content: Any) -> Self:
        with checked(content, FORMAT, VERSION, "surface learn"):
            labels = {str(name): _label(each) for name, each in content["labels"].items()}
            facts = int(content["side"]), int(content["photographs"]), bool(content["always_has_marks"])
            model = cls(*facts, Novelty.from_dict(content["novelty"]), labels)
            if not (labels and 32 <= model.side <= PATCH and model.photographs > 0):
                raise ValueError("its sizes do not fit")
            # Arrays that do not fit each other show here.
            blank = Photograph(np.ones((model.side, model.side)), model.side)
            model.novelty.distances(blank.described(SPECTRUM))
            for label in labels.values():
                if label.method.descriptor != NETWORK:
                    label.method.scores(blank.described(label.method.descriptor)).reshape(len(label.classes))
            return model


def _label_as_dict(label: Label) -> dict[str, Any]:
    fitted = label.method.fitted
    numbers = (
        fitted.to_dict()
        if isinstance(fitted, Classifier)
        else {name: each.tolist() for name, each in fitted.items()}
    )
    return {
        "classes": label.classes,
        "descriptor": label.method.descriptor,
        "sharpness": label.sharpness,
        "fitted": numbers,
    }


def _label(content: Mapping[str, Any]) -> Label:
    classes, descriptor, numbers = (
        tuple(map(str, content["classes"])),
        content["descriptor"],
        content["fitted"],
    )
    if descriptor not in (*DESCRIPTORS, NETWORK):
        raise ValueError(f"{descriptor!r} is no descriptor")
    fitted = (
        {name: np.array(each, np.float64) for name, each in numbers.items()}
        if descriptor == NETWORK
        else Classifier.from_dict(numbers)
    )
    return Label(classes, Method(descriptor, fitted, len(classes)), float(content["sharpness"]))
