"""The charts of a calibration."""

from collections.abc import Iterator

import numpy as np

from daemon.fit.answers import CURVE_DRAWS, Answer, is_skewed, summary, time_to_limit
from daemon.fit.labels import axis_label, conditions_label
from daemon.fit.problem import Problem
from daemon.fit.wording import new_test_label
from daemon.report.html_page import BLUE, GREY, ORANGE, Chart, band, chart, limit_line, line
from estimators.calibration.calibrate import Calibration
from estimators.calibration.predictions import Predictor
from estimators.kernel import Floats
from estimators.metropolis.priors import LogNormal, Normal, Uniform

_BINS, _TRACE_POINTS, _PRIOR_DRAWS = 50, 400, 200_000


def densities(calibration: Calibration) -> Iterator[Chart]:
    for index, name in enumerate(calibration.model.names):
        draws, prior = calibration.draws[:, index], _prior_draws(calibration, index)
        if in_decades := _spans_decades(draws):
            draws, prior = np.log10(draws), np.log10(prior[prior > 0] if (prior > 0).any() else draws)
        low, high = np.quantile(draws, [0.002, 0.998])
        prior_low, prior_high = np.quantile(prior, [0.1, 0.9])
        # The chart shows as much of the prior as leaves the posterior a fifth of its width.
        span = high - low
        bin_bounds = np.linspace(
            max(min(low, prior_low), low - 2 * span), min(max(high, prior_high), high + 2 * span), _BINS
        )
        middles = (bin_bounds[1:] + bin_bounds[:-1]) / 2
        middles = 10**middles if in_decades else middles
        heights = [
            np.histogram(each, bin_bounds)[0] / (len(each) * np.diff(bin_bounds)) for each in (prior, draws)
        ]
        traces = [
            line(middles, heights[0], "prior", GREY),
            line(middles, heights[1], "posterior", BLUE) | {"fill": "tozeroy"},
        ]
        figure = chart(traces, _parameter_label(calibration, name), "Density" + " per decade" * in_decades)
        figure["layout"]["xaxis"]["type"] = "log" if in_decades else "linear"
        yield figure


def _spans_decades(draws: Floats) -> bool:
    """On an even scale, such draws would be one spike and a long, empty tail."""
    low, high = np.quantile(draws, [0.01, 0.99])
    return bool(draws.min() > 0 and high > 10 * low and is_skewed(summary(draws)))


def _parameter_label(calibration: Calibration, name: str) -> str:
    unit = calibration.model.units.get(name)
    return f"{name} ({unit})" if unit else name


def _prior_draws(calibration: Calibration, index: int) -> Floats:
    random, parameter, mixture_prior = (
        np.random.default_rng(0),
        calibration.parameters[index],
        calibration.mixture_prior,
    )
    match parameter.prior:
        case Uniform(low, high):
            draws = random.uniform(low, high, _PRIOR_DRAWS)
        case Normal(mean, sd):
            draws = random.normal(mean, sd, _PRIOR_DRAWS)
        case LogNormal(median, log_sd):
            draws = random.lognormal(np.log(median), log_sd, _PRIOR_DRAWS)
        case _:
            assert mixture_prior
            draws = mixture_prior.draw(_PRIOR_DRAWS, random)[:, mixture_prior.members.tolist().index(index)]
    low, high = parameter.bounds
    allowed = draws[(low <= draws) & (draws <= high)]
    return allowed if len(allowed) else draws


def traces(calibration: Calibration) -> Iterator[Chart]:
    length = calibration.chains.shape[1]
    kept = np.arange(0, length, max(1, length // _TRACE_POINTS))
    for index, name in enumerate(calibration.model.names):
        chains = [
            line(kept, chain[kept, index], f"chain {number}") | {"line": {"width": 0.7}, "showlegend": False}
            for number, chain in enumerate(calibration.chains, 1)
        ]
        figure = chart(chains, "Draw", _parameter_label(calibration, name))
        figure["layout"]["yaxis"]["type"] = "log" if _spans_decades(calibration.draws[:, index]) else "linear"
        yield figure


def bands(problem: Problem, calibration: Calibration) -> Iterator[Chart]:
    """Plots each output against each varied condition, with the others held at the centre of the tests."""
    model, tests, centre = problem.model, problem.tests, problem.centre()
    predictor = Predictor.of(calibration).thinned(4 * CURVE_DRAWS)
    varied = [name for name in model.inputs if np.ptp(tests.conditions[name]) and name != "up_milling"]
    for name in varied or model.inputs[:1]:
        tested = tests.conditions[name]
        asked = [float(each[name]) for each in problem.study.predict if name in each]
        if (
            times := time_to_limit(problem, predictor.draws)
        ) is not None:  # so that the curve meets the limit
            asked.append(min(float(np.median(times)), 3 * float(tested.max())))
        low, high = min([tested.min(), *asked]), max([tested.max(), *asked])
        grid = np.linspace(low, high, 40) if high > low else np.linspace(0.7 * low, 1.3 * low, 40)
        along = {each: grid if each == name else np.full(len(grid), value) for each, value in centre.items()}
        moved = {
            each: tested if each == name else np.full(len(tested), value) for each, value in centre.items()
        }
        others = conditions_label({each: centre[each] for each in varied if each != name})
        for output, label in enumerate(model.outputs):
            curves = np.quantile(predictor.expected(along, output), [0.05, 0.5, 0.95], axis=0)
            new = np.quantile(predictor.new_test(along, output), [0.05, 0.95], axis=0)
            at_centre, as_tested = (
                np.median(predictor.expected(each, output), axis=0) for each in (moved, tests.conditions)
            )
            measured = tests.measured[:, output]
            shown = measured + at_centre - as_tested if model.is_vector else measured * at_centre / as_tested
            censored = np.zeros(len(shown), bool) if tests.censored is None else tests.censored
            marker = {
                "color": ORANGE,
                "size": 9,
                "symbol": np.where(censored, "triangle-up", "circle").tolist(),
            }
            points = line(tested, shown, "tests, moved there" if others else "tests") | {
                "mode": "markers",
                "marker": marker,
            }
            layers = [
                band(grid, new[0], new[1], f"{new_test_label(model.outputs)}, 90%", 0.12),
                band(grid, curves[0], curves[2], "the mean, 90%", 0.28),
            ]
            median = line(grid, curves[1], "median", BLUE) | {"showlegend": False}
            limit_um = problem.study.limit_um
            limit = (
                [limit_line([grid[0], grid[-1]], limit_um, f"wear limit, {limit_um:g} µm")]
                if limit_um
                else []
            )
            x_label = axis_label(name) + (f", at {others}" if others else "")
            yield chart([*layers, median, points, *limit], x_label, axis_label(label))


def reliability(found: Answer) -> Iterator[Chart]:
    lives = [each for each in found["predictions"] if "reliability" in each]
    for name in ("reliability", "hazard_per_min") if lives else ():
        curves = [
            line(
                each["reliability"]["time_min"],
                each["reliability"][name],
                conditions_label(each["conditions"]),
            )
            for each in lives
        ]
        yield chart(curves, "Cutting time (min)", axis_label(name))
