"""The results of a calibration, as the document that `--json` prints."""

import difflib
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from daemon.fit.problem import Problem
from daemon.fit.study import CostsConfig, Values
from daemon.fit.table import as_number
from drivers.errors import InputError
from estimators.calibration.calibrate import Calibration
from estimators.calibration.models.exponential import exponential_time_to
from estimators.calibration.models.gompertz import gompertz_time_to
from estimators.calibration.models.power import wear_from_power
from estimators.calibration.predictions import Predictor
from estimators.calibration.reliability import Costs, Life, cheapest_change, plans_by_speed
from estimators.kernel import Floats

Answer = dict[str, Any]

PREDICTING_DRAWS = 8000
CURVE_DRAWS = 500
CURVE_POINTS = 41
SKEWED_SHARE = 0.1  # of the 90% interval


def summary(draws: Floats) -> Answer:
    """Returns the mean, sd and quantiles of posterior draws.

    The mean and sd are NaN if a draw is infinite, as is the time to a limit that is never reached.
    """
    finite = np.isfinite(draws).all()
    p05, p50, p95 = np.quantile(draws, [0.05, 0.5, 0.95], method="nearest").tolist()
    mean, sd = (float(draws.mean()), float(draws.std())) if finite else (math.nan, math.nan)
    return {"mean": mean, "sd": sd, "p05": p05, "p50": p50, "p95": p95}


def is_skewed(found: Answer) -> bool:
    """Whether a long tail has pulled the mean so far from the median that it misleads."""
    return not abs(found["mean"] - found["p50"]) <= SKEWED_SHARE * (found["p95"] - found["p05"])


def answer(problem: Problem, calibration: Calibration) -> Answer:
    model, diagnostics = problem.model, calibration.diagnostics
    predictor = Predictor.of(calibration).thinned(PREDICTING_DRAWS)
    warnings = [
        *problem.warnings,
        *calibration.warnings,
        *([] if diagnostics.converged else [diagnostics.verdict]),
    ]
    asked = wanted_predictions(problem) or ([problem.centre()] if problem.study.is_of_life else [])
    predictions = [each for point in asked for each in _predict(problem, predictor, point, warnings)]
    derived = dict(model.derived(predictor.draws, problem.tests.conditions))
    if (times := time_to_limit(problem, predictor.draws)) is not None:
        derived[model.inputs[0].replace("time", "time_to_limit")] = times
        if np.median(times) > problem.tests.conditions[model.inputs[0]].max():
            warnings.append("the limit lies beyond the last reading, so the time to it is an extrapolation")
    checks = {
        "r_hat": diagnostics.r_hat,
        "effective_sample_size": diagnostics.effective_draws,
        "geweke": diagnostics.geweke,
    }
    return {
        "model": model.name,
        "formula": model.formula,
        "parameters": {
            name: summary(calibration.draws[:, index])
            | {"unit": model.units.get(name, ""), "least_squares": float(calibration.least_squares[index])}
            | {check: float(values[index]) for check, values in checks.items()}
            for index, name in enumerate(model.names)
        },
        "derived": {
            name: summary(draws) | {"unit": model.units.get(name, "")} for name, draws in derived.items()
        },
        "noise": summary(calibration.noise_draws)
        | {"kind": calibration.noise.kind, "learned": calibration.noise.is_learned},
        "predictions": predictions,
        "diagnostics": {
            "converged": diagnostics.converged,
            "verdict": diagnostics.verdict,
            "r_hat": float(diagnostics.r_hat.max()),
            "effective_sample_size": float(diagnostics.effective_draws.min()),
            "geweke": float(np.abs(diagnostics.geweke).max()),
            "acceptance_rate": float(diagnostics.acceptance[diagnostics.acceptance < 1].mean()),
            "chains": len(calibration.chains),
            "evaluations": diagnostics.evaluations,
        },
        "warnings": list(dict.fromkeys(warnings)),
    }


def time_to_limit(problem: Problem, draws: Floats) -> Floats | None:
    if problem.study.limit_um is None:
        return None
    time_to = exponential_time_to if problem.study.model == "exponential" else gompertz_time_to
    return time_to(problem.study.limit_um, draws)


def wanted_predictions(problem: Problem) -> list[dict[str, float]]:
    """Returns the conditions of each requested prediction, filling in those that all tests share."""
    return [
        _point(problem, values, f"predict[{number}]")
        for number, values in enumerate(problem.study.predict, 1)
    ]


def _point(problem: Problem, values: Values, where: str) -> dict[str, float]:
    model = problem.model
    given = dict(as_number(name, value, where) for name, value in values.items())
    inverted = model.name == "power" and model.outputs[0] in given and "vb_um" not in given
    names = [model.outputs[0] if inverted and name == "vb_um" else name for name in model.inputs]
    for name in set(given) - set(names):
        nearest = difflib.get_close_matches(name, names, n=1, cutoff=0)[0]
        raise InputError(f"{where} has the unknown key {name}; the nearest valid one is {nearest}")
    shared = {name: float(each[0]) for name, each in problem.tests.conditions.items() if not np.ptp(each)}
    if absent := [name for name in names if name not in given | shared]:
        raise InputError(
            f"{where} has no {absent[0].replace('up_milling', 'direction')}, which the tests vary; add it"
        )
    return {name: (shared | given)[name] for name in names}


def _predict(
    problem: Problem, predictor: Predictor, point: dict[str, float], warnings: list[str]
) -> list[Answer]:
    model, outside = problem.model, []
    for name, tested in problem.tests.conditions.items():
        if name in point and not tested.min() - 1e-9 <= point[name] <= tested.max() + 1e-9:
            outside.append(name)
            span = f"{tested.min():g} to {tested.max():g}" if np.ptp(tested) else f"only {tested[0]:g}"
            warnings.append(
                f"{name} {point[name]:g} is outside the tested range ({span}), so it is extrapolated"
            )
    common = {"conditions": point, "outside_tested_range": outside}
    if model.outputs[0] in point:
        cut = {name: value for name, value in point.items() if name in model.inputs}
        wear_um = summary(wear_from_power(predictor.thinned(2000), cut, point[model.outputs[0]]))
        tested = problem.tests.conditions["vb_um"]
        if not tested.min() <= wear_um["p50"] <= tested.max():
            outside.append("vb_um")
            warnings.append(
                f"the wear that follows from {model.outputs[0]} {point[model.outputs[0]]:g} "
                f"is outside the tested range ({tested.min():g} to {tested.max():g}), so it is extrapolated"
            )
        return [common | {"output": "vb_um"} | wear_um | {"new_tool": wear_um}]
    conditions = {name: np.array([value]) for name, value in point.items()}
    found = [
        common
        | {"output": name}
        | summary(predictor.expected(conditions, output)[:, 0])
        | {"new_tool": summary(predictor.new_test(conditions, output)[:, 0])}
        for output, name in enumerate(model.outputs)
    ]
    if problem.study.is_of_life:
        found[0]["reliability"] = _reliability(Life.at(predictor.thinned(4 * CURVE_DRAWS), point))
    if costs := problem.study.costs:
        found[0] |= _plans(problem, predictor.thinned(CURVE_DRAWS), point, costs, warnings)
    return found


def _reliability(life: Life) -> Answer:
    times_min = life.times_min(3.5, 2.5, CURVE_POINTS)
    curves = {
        "time_min": times_min,
        "reliability": life.reliability(times_min),
        "hazard_per_min": life.hazard_per_min(times_min),
    }
    return {name: values.tolist() for name, values in curves.items()}


def _plans(
    problem: Problem, predictor: Predictor, point: dict[str, float], stated: CostsConfig, warnings: list[str]
) -> Answer:
    costs = Costs(stated.tool, stated.change, stated.failure, stated.machine_per_min)
    tested = problem.tests.conditions["speed_m_min"]
    slowest, fastest = sorted(stated.speeds_m_min or (float(tested.min()), float(tested.max())))
    plans = plans_by_speed(predictor, point, (slowest, fastest), costs)
    speed = min(plans, key=lambda each: plans[each].cost_per_min / each)
    if speed in (slowest, fastest):
        more = "" if costs.machine_per_min else "; without costs.machine_per_min, slower is always cheaper"
        warnings.append(f"the cheapest speed, {speed:g} m/min, is at the end of the range searched{more}")
    elif not tested.min() <= speed <= tested.max():
        warnings.append(f"the cheapest speed, {speed:g} m/min, is outside the tested range")
    return {
        "cheapest_change": asdict(cheapest_change(Life.at(predictor, point), costs)),
        "cheapest_speed": {"speed_m_min": speed} | asdict(plans[speed]),
    }
