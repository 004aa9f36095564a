"""`flankwatch surface classify`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from daemon.core.model_json import read_model
from daemon.core.unit_messages import UNLIKE
from daemon.surface.extras import require_extra
from drivers.errors import InputError
from drivers.images import read_grey
from drivers.text.names import name_key
from estimators.classify.held_out import Verdict
from estimators.surface.model import SurfaceModel

_CHIPPED = re.compile(r"(?!(no|not|non|un|without))\w*(chip|broken)\w*")
_YES = ("yes", "true", "1", "y")

Verdicts = Mapping[str, Verdict]


def load_surface_model(path: Path) -> SurfaceModel:
    model = read_model(path, SurfaceModel.from_dict, "surface learn")
    if model.needs_network:
        require_extra("cnn", f"the networks in {path}")
    return model


def classify(model: SurfaceModel, path: Path) -> Verdicts:
    if min((grey := read_grey(path)).shape) < model.side:
        raise InputError(
            f"{path} is smaller than the {model.side} pixels each way that the model looks at; give a larger one"
        )
    return model.classify(grey.astype(np.float64))


def chipped_classes(model: SurfaceModel, named: str | None) -> set[tuple[str, int]]:
    """Returns the labels and classes that mean a chipped tooth."""

    def means_it(label: str, name: str) -> bool:
        if named is not None:
            return name == name_key(named)
        return bool(_CHIPPED.fullmatch(name) or (_CHIPPED.fullmatch(label) and name in _YES))

    found = {
        (label, index)
        for label, each in model.labels.items()
        for index, name in enumerate(each.classes)
        if means_it(name_key(label), name_key(name))
    }
    if named is not None and not found:
        raise InputError(
            f"the model has no class {named!r}; give --chipped one that `surface learn` has printed"
        )
    return found


def entry_of(
    model: SurfaceModel, judged: list[tuple[Path, Verdicts]], chipped: set[tuple[str, int]]
) -> dict[str, Any]:
    """The photographs are of one edge's work, so the one that most likely shows a chip stands for them all."""

    def chip_probability(verdicts: Verdicts) -> float:
        shares = ((verdicts[label].probabilities or ())[index : index + 1] for label, index in chipped)
        return min(1.0, sum(sum(each) for each in shares))

    known = [
        (path, verdicts) for path, verdicts in judged if all(each.probabilities for each in verdicts.values())
    ]
    if not known:
        raise InputError(
            f"nothing is entered, as the photographs are {UNLIKE}; take them as those were, or learn from such too"
        )
    path, verdicts = max(known, key=lambda each: chip_probability(each[1]))
    words = ", ".join(
        f"{label} {model.labels[label].classes[each.state or 0]}" for label, each in verdicts.items()
    )
    return {
        "verdict": words[:300],
        "chipped": chip_probability(verdicts) > 0.5,
        "photograph": path.name[-100:],
    }
