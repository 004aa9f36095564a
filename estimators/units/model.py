"""What has been learned of a unit, and its diagnosis of one cycle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from estimators.classify.classifiers import Classifier, Labels
from estimators.classify.held_out import Verdict, probabilities
from estimators.classify.novelty import Novelty
from estimators.classify.saved import checked
from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.units.features import WHOLE, cycle_features

FORMAT, VERSION = "flankwatch unit model", 1
LENGTH_TOLERANCE = 0.05
MOST_MISSING_SHARE = 0.1  # of a sensor's samples in a cycle, which are then interpolated


@dataclass(frozen=True)
class Component:
    """If `is_ordered`, its `states` go from sound to failed. `columns` index the model's flat features."""

    states: tuple[str, ...]
    is_ordered: bool
    columns: Labels
    classifier: Classifier
    sharpness: float
    novelty: Novelty


@dataclass(frozen=True)
class UnitModel:
    sensors: tuple[str, ...]
    rate_hz: float
    samples: tuple[int, int]  # of the shortest and the longest cycle that was learned
    parts: int
    combinations: int  # of states, that were learned
    components: Mapping[str, Component]

    @property
    def most_samples(self) -> int:
        return int(self.samples[1] * (1 + LENGTH_TOLERANCE)) + 1

    def sensors_of(self, component: str) -> list[str]:
        rows = self.components[component].columns // (WHOLE + 2 * self.parts)
        return [self.sensors[row] for row in dict.fromkeys(rows.tolist())]

    def diagnose(self, cycle: Floats) -> dict[str, Verdict]:
        """Takes shape (sensors, samples). A ModelError says why this cycle cannot be judged."""
        shortest, longest = self.samples
        length_s, learned = cycle.shape[1] / self.rate_hz, f"{shortest / self.rate_hz:g}"
        learned += f" to {longest / self.rate_hz:g}" * (longest > shortest)
        if cycle.shape[1] < max(shortest * (1 - LENGTH_TOLERANCE), self.parts):
            raise ModelError(f"it is cut short, at {length_s:g} s where those learned took {learned} s")
        if cycle.shape[1] > self.most_samples:
            raise ModelError(f"it lasts longer than those learned, which took {learned} s")
        features = cycle_features(filled(cycle, self.sensors), self.parts).reshape(1, -1)
        return {
            name: self._verdict(each, features[:, each.columns]) for name, each in self.components.items()
        }

    def _verdict(self, component: Component, features: Floats) -> Verdict:
        if not component.novelty.distances(features)[0] <= component.novelty.limit:
            return Verdict(None)
        scores = component.classifier.scores(features)
        return Verdict(tuple(probabilities(scores, component.sharpness, self.combinations)[0].tolist()))

    def to_dict(self) -> dict[str, Any]:
        components = {
            name: vars(each)
            | {
                "columns": each.columns.tolist(),
                "classifier": each.classifier.to_dict(),
                "novelty": each.novelty.to_dict(),
            }
            for name, each in self.components.items()
        }
        return {"format": FORMAT, "version": VERSION, **vars(self), "components": components}

    @classmethod
    def from_dict(cls, content: Any) -> Self:
        with checked(content, FORMAT, VERSION, "unit learn"):
            components = {str(name): _component(each) for name, each in content["components"].items()}
            (shortest, longest), sensors = map(int, content["samples"]), tuple(map(str, content["sensors"]))
            counts = int(content["parts"]), int(content["combinations"])
            model = cls(sensors, float(content["rate_hz"]), (shortest, longest), *counts, components)
            if not (
                components and 0 < model.parts <= shortest <= longest < 1e8 and 0 < model.rate_hz < np.inf
            ):
                raise ValueError("its sizes do not fit")
            blank = np.zeros((1, len(sensors) * (WHOLE + 2 * min(model.parts, 1000))))
            for (
                each
            ) in components.values():  # Arrays that do not fit each other show here, and not in the service.
                each.novelty.distances(blank[:, each.columns])
                each.classifier.scores(blank[:, each.columns]).reshape(len(each.states))
            return model


def _component(content: Mapping[str, Any]) -> Component:
    return Component(
        tuple(map(str, content["states"])),
        bool(content["is_ordered"]),
        np.array(content["columns"], np.int64),
        Classifier.from_dict(content["classifier"]),
        float(content["sharpness"]),
        Novelty.from_dict(content["novelty"]),
    )


def filled(cycle: Floats, sensors: Sequence[str]) -> Floats:
    """Interpolates a sensor's few missing samples."""
    if (known := np.abs(cycle) < 1e30).all():
        return cycle
    for sensor, share in zip(sensors, 1 - known.mean(axis=1), strict=True):
        if share > MOST_MISSING_SHARE:
            raise ModelError(f"the sensor {sensor} has no value for {share:.0%} of it")
    places = np.arange(cycle.shape[1])
    return np.array([np.interp(places, places[own], row[own]) for row, own in zip(cycle, known, strict=True)])
