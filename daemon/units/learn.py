"""`flankwatch unit learn`."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from daemon.core.model_json import write_model
from daemon.core.text import aligned
from daemon.units.cycles import CYCLE, Cycles, read_cycles
from daemon.units.states import parse_orders, states_of
from drivers.errors import InputError
from drivers.labels import read_labels
from drivers.text.names import listing
from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.units.learning import Score, learn_unit
from estimators.units.model import LENGTH_TOLERANCE, MOST_MISSING_SHARE, UnitModel, filled

log = logging.getLogger(__name__)

LEAST_SAMPLES = 3
USUAL_SHARE = 0.9  # of cycles that have one length, where the unit has only one


def learn(
    path: Path, labels_path: Path, out: Path, orders: Sequence[str], rate_hz: float | None
) -> list[str]:
    """Writes the model, and returns what is to be printed."""
    labels, cycles = read_labels(labels_path, CYCLE), read_cycles(path, None, rate_hz)
    if strays := [name for name in labels if name not in cycles.values]:
        cause = f"{labels_path} names cycles that {path} does not have: {listing(strays, 5)}"
        remedy = f"its cycles are {listing(list(cycles.values), 3)}. Correct or remove those rows"
        raise InputError(f"{cause}; {remedy}")
    if unlabelled := [name for name in cycles.values if name not in labels]:
        log.warning("cycles without labels are left out: %d (%s)", len(unlabelled), listing(unlabelled, 5))
    if cycles.rate_hz is None:
        log.warning(
            "%s has no time column, so its rows are taken as seconds; if they are not, give --rate-hz", path
        )
    sensors, values = _usable(cycles._replace(values={name: cycles.values[name] for name in labels}))
    components = list(next(iter(labels.values())))
    stated = parse_orders(orders, components)
    states = {name: states_of(name, [labels[cycle][name] for cycle in values], stated) for name in components}
    model, scores = learn_unit(list(values.values()), sensors, cycles.rate_hz or 1.0, states)
    accuracies = {name: round(score.accuracy, 4) for name, score in scores.items()}
    write_model(out, model.to_dict() | {"report": {"cycles": len(values), "held_out_accuracy": accuracies}})
    return [f"{len(values)} cycles, {len(sensors)} sensors", "", *_summary(model, scores), "", f"wrote {out}"]


def _usable(cycles: Cycles) -> tuple[list[str], dict[str, Floats]]:
    """Leaves out the sensors that are missing in many cycles, and then the cycles that are cut short or lack one."""
    if not cycles.values:
        raise InputError("the labels have no rows; add one for each cycle")
    lacks = np.mean(
        [np.mean(~np.isfinite(each), axis=1) > MOST_MISSING_SHARE for each in cycles.values.values()], axis=0
    )
    rows = np.flatnonzero(lacks < 0.2)
    sensors = [cycles.sensors[row] for row in rows]
    if absent := [name for name in cycles.sensors if name not in sensors]:
        log.warning("sensors that have no values in many cycles are left out: %s", listing(absent))
    lengths = np.array([each.shape[1] for each in cycles.values.values()])
    usual = float(np.median(lengths))
    has_one_length = np.mean(np.abs(lengths / usual - 1) <= LENGTH_TOLERANCE) >= USUAL_SHARE
    shortest = max(
        LEAST_SAMPLES, (1 - LENGTH_TOLERANCE) * usual if has_one_length else np.quantile(lengths, 0.1) / 2
    )
    usable, causes = {}, []
    for name, values in cycles.values.items():
        try:
            if values.shape[1] < shortest:
                raise ModelError(f"it is cut short, at {values.shape[1]} rows where most have {usual:g}")
            usable[name] = filled(values[rows], sensors)
        except ModelError as error:
            causes.append(f"cycle {name}, as {error}")
    if not (usable and sensors):
        raise InputError(
            f"no cycle can be used ({(causes or ['no sensor has values'])[0]}); give a row for each sample"
        )
    if causes:
        log.warning("cycles that are left out: %d; %s", len(causes), "; ".join(causes[:3]))
    return sensors, usable


def _summary(model: UnitModel, scores: Mapping[str, Score]) -> Iterator[str]:
    rows = [
        ("component", "accuracy", "by guessing", "classifier", "states, from sound", "sensors, best first")
    ]
    for name, component in model.components.items():
        score, states = scores[name], ", ".join(component.states) + " (no order)" * (not component.is_ordered)
        shares = f"{score.accuracy:.1%}", f"{score.commonest_share:.1%}"
        rows.append((name, *shares, component.classifier.method, states, ", ".join(model.sensors_of(name))))
    yield from (*aligned(rows), "")
    yield "Accuracy is on combinations of faults that were held out. Sensors and classifier were chosen on those too."
    if optimistic := [name for name, score in scores.items() if not score.by_combination]:
        yield (
            f"A state of {listing(optimistic)} occurs in one combination only, so stretches of its cycles were "
            "held out instead. Expect less on other days."
        )
    yield f"Sensors worth fitting: {', '.join(model.sensors)}."
    yield "Health follows the order of the states. If that is wrong or missing, give --order NAME=SOUND,…,FAILED."
