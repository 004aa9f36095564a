"""Each model against grid integration or a closed form, written out here from its formula."""

import numpy as np
import pytest
from scipy import stats

from estimators.calibration.calibrate import Earlier, calibrate
from estimators.calibration.likelihood import Measurements
from estimators.calibration.models.exponential import exponential, exponential_time_to
from estimators.calibration.models.extended_kienzle import extended_kienzle
from estimators.calibration.models.extended_taylor import extended_taylor
from estimators.calibration.models.gompertz import gompertz, gompertz_time_to
from estimators.calibration.models.merchant import merchant
from estimators.calibration.models.power import power, wear_from_power
from estimators.calibration.models.taylor import taylor
from estimators.calibration.noise import Noise
from estimators.calibration.predictions import Predictor
from estimators.errors import ModelError
from estimators.metropolis.priors import InverseGamma, LogNormal, Normal, Uniform

TIMES = np.array([5.0, 15, 25, 35, 45, 55])


def table(measured, censored=None, own=None, **conditions):
    measured = np.array(measured, dtype=float).reshape(len(measured), -1)
    conditions = {name: np.broadcast_to(values, len(measured)) * 1.0 for name, values in conditions.items()}
    return Measurements(conditions, measured, censored, own)


def grid(*ranges, points=90):
    """Axes that broadcast against each other, and against the tests on a last axis."""
    return [axis[..., None] for axis in np.ix_(*(np.linspace(*each, points) for each in ranges))]


def assert_matches(draws, axes, log_terms):
    logs = sum(terms.sum(axis=-1, keepdims=True) for terms in log_terms)
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    for column, axis in zip(draws.T, axes, strict=True):
        mean = (weights * axis).sum()
        sd = np.sqrt((weights * (axis - mean) ** 2).sum())
        assert column.mean() == pytest.approx(mean, abs=0.1 * sd)
        assert column.std() == pytest.approx(sd, rel=0.1)


def misfit(predicted, measured, share):
    return -0.5 * ((predicted / np.asarray(measured) - 1) / share) ** 2


def test_merchant():
    feed, rake = np.array([0.05, 0.1]), np.radians(-5)
    measured = np.array([[340, 260, 0.24], [590, 430, np.nan]])
    priors = {"phi": Normal(17, 4), "beta": Normal(30, 5), "tau": Normal(550, 80)}
    tests = table(measured, feed_mm_rev=feed, width_mm=2.1, rake_deg=-5)
    fitted = calibrate(merchant(), tests, priors=priors, noise=Noise("relative", 0.08))

    phi, beta, tau = axes = grid((8, 18), (20, 44), (300, 800))
    shear, lean = np.radians(phi), np.radians(beta) - rake
    resultant = tau * 2.1 * feed / (np.sin(shear) * np.cos(shear + lean))
    terms = [
        misfit(resultant * np.cos(lean), measured[:, 0], 0.08),
        misfit(resultant * np.sin(lean), measured[:, 1], 0.08),
        misfit(0.05 * (np.cos(rake) / np.tan(shear) + np.sin(rake)), 0.24, 0.08),
        *(
            stats.norm.logpdf(axis, prior.mean, prior.sd)
            for axis, prior in zip(axes, priors.values(), strict=True)
        ),
    ]
    assert_matches(fitted.draws, axes, terms)


def test_exponential_with_learned_noise():
    wear = np.array([62, 71, 104, 128, 181, 229.0])
    priors, noise = {"a": Uniform(0, 2), "b": Uniform(0, 2000)}, Noise("absolute", InverseGamma(2, 50))
    fitted = calibrate(exponential("t", "vb", 55, 130), table(wear, t=TIMES), priors=priors, noise=noise)
    a, b = axes = grid((0.018, 0.038), (30, 75), points=400)
    squares = ((b * np.exp(a * TIMES) - wear) ** 2).sum(axis=-1, keepdims=True)
    assert_matches(fitted.draws, axes, [-(2 + 3) * np.log(50 + squares / 2)])
    assert exponential_time_to(300, np.array([[0.1, 300 / np.e], [-0.1, 50]])) == pytest.approx([10, np.inf])


@pytest.mark.parametrize(
    ("wear", "ranges"),
    [
        ([40, 95, 150, 200, 228, 250], [(200, 400), (0.02, 0.2), (0.91, 0.98)]),
        ([62, 72, 85, 120, 175, 310], [(25, 70), (1.05, 2.5), (1.015, 1.06)]),
    ],
    ids=["levelling off", "running away"],
)
def test_gompertz(wear, ranges):
    priors = {name: Uniform(*each) for name, each in zip("abc", ranges, strict=True)}
    fitted = calibrate(
        gompertz("t", "vb", 55, 150), table(wear, t=TIMES), priors=priors, noise=Noise("relative", 0.05)
    )
    a, b, c = axes = grid(*ranges, points=130)
    assert fitted.diagnostics.converged
    assert_matches(fitted.draws, axes, [misfit(a * b ** (c**TIMES), wear, 0.05)])
    a, b, c = fitted.draws.T
    assert a * b ** (c ** gompertz_time_to(150, fitted.draws)) == pytest.approx(150)


def test_censored_lives_and_rows_with_their_own_noise():
    speed, life = np.array([200.0, 260, 320, 200]), np.array([40, 14, 9, 60.0])
    tests = table(
        life, np.array([0, 0, 0, 1], bool), np.array([np.nan, np.nan, 0.5, np.nan]), speed_m_min=speed
    )
    priors = {"C": Uniform(300, 900), "n": LogNormal(0.25, 0.3)}
    fitted = calibrate(taylor(), tests, priors=priors, noise=Noise("lognormal", InverseGamma(4, 0.2)))

    constant, n, sigma = axes = grid((300, 900), (0.08, 0.45), (0.08, 1.0), points=130)
    log_life = np.log(constant / speed) / n
    terms = [
        stats.norm.logpdf(np.log(life[:2]), log_life[..., :2], sigma),
        stats.norm.logpdf(np.log(life[2]), log_life[..., 2:3], 0.5),
        stats.norm.logsf(np.log(life[3]), log_life[..., 3:], sigma),
        stats.lognorm.logpdf(n, 0.3, scale=0.25),
        stats.invgamma.logpdf(sigma**2, 4, scale=0.2) + np.log(sigma),
    ]
    assert_matches(fitted.chains.reshape(-1, 3), axes, terms)


def test_extended_taylor_with_depth_is_a_linear_regression_in_logarithms():
    random = np.random.default_rng(2)
    inputs = {
        "V": random.uniform(100, 250, 9),
        "f": random.uniform(0.1, 0.4, 9),
        "a": random.uniform(1, 4, 9),
    }
    design = np.column_stack([np.ones(9), *(-np.log(each) for each in inputs.values())])
    log_life = design @ [19, 3.5, 1.2, 0.5] + random.normal(0, 0.1, 9)
    fitted = calibrate(
        extended_taylor(tuple(inputs)), table(np.exp(log_life), **inputs), noise=Noise("lognormal", 0.1)
    )

    prior_mean, prior_precision = (
        np.array([np.log(1e8), 3.5, 1.5, 0.7]),
        np.diag(np.array([20, 2, 1.5, 1]) ** -2),
    )
    covariance = np.linalg.inv(design.T @ design / 0.01 + prior_precision)
    mean, sd = (
        covariance @ (design.T @ log_life / 0.01 + prior_precision @ prior_mean),
        np.diag(covariance) ** 0.5,
    )
    draws = np.column_stack([np.log(fitted.draws[:, 0]), fitted.draws[:, 1:]])
    assert (np.abs(draws.mean(axis=0) - mean) < 0.1 * sd).all()
    assert draws.std(axis=0) == pytest.approx(sd, rel=0.05)
    assert fitted.least_squares[1:] == pytest.approx(np.linalg.lstsq(design, log_life)[0][1:], rel=1e-4)


def as_earlier(calibration, widen=1.0):
    return Earlier(dict(zip(calibration.model.names, calibration.draws.T, strict=True)), widen)


@pytest.mark.long
def test_two_studies_in_turn_equal_one_even_where_the_posterior_is_curved():
    feed, force = np.array([0.05, 0.1, 0.2, 0.4]), np.array([190, 300, 490, 830.0])

    def fit(rows, earlier=None):
        tests = table(force[rows], feed_mm_rev=feed[rows], width_mm=1)
        return calibrate(extended_kienzle(), tests, noise=Noise("relative", 0.02), earlier=earlier)

    together, in_turn = fit([0, 1, 2, 3]), fit([1, 3], as_earlier(fit([0, 2])))
    assert len(in_turn.mixture_prior.weights) > 1
    sd = together.draws.std(axis=0)
    assert (np.abs(in_turn.draws.mean(axis=0) - together.draws.mean(axis=0)) < 0.15 * sd).all()
    assert in_turn.draws.std(axis=0) == pytest.approx(sd, rel=0.12)


def test_widening_keeps_the_correlation_and_a_named_prior_overrides():
    first = calibrate(taylor(), table([28, 7.7], speed_m_min=[325, 400]), noise=Noise("relative", 0.02))
    worthless = {"tests": table([15.0], speed_m_min=350), "noise": Noise("lognormal", 1000.0)}
    second = calibrate(taylor(), **worthless, earlier=as_earlier(first, widen=3))
    assert second.draws.std(axis=0) == pytest.approx(3 * first.draws.std(axis=0), rel=0.06)
    assert np.corrcoef(second.draws.T)[0, 1] == pytest.approx(np.corrcoef(first.draws.T)[0, 1], abs=0.01)
    third = calibrate(taylor(), **worthless, earlier=as_earlier(first), priors={"n": Normal(0.3, 0.01)})
    assert third.draws.mean(axis=0) == pytest.approx([first.draws[:, 0].mean(), 0.3], rel=0.01)


def test_wear_from_power_inverts_known_coefficients():
    predictor = Predictor(power(), np.array([[2.0, 1.0, 0.5]]), "absolute", np.array([10.0]))
    cut = {"feed_mm_rev": 0.2, "spindle_rpm": 1000.0}
    wear_um = wear_from_power(predictor, cut, 400 + 500 * 0.25)
    assert (wear_um.mean(), wear_um.std()) == pytest.approx((250, 20), rel=0.01)
    with pytest.raises(ModelError, match="no wear up to 1000 µm explains"):
        wear_from_power(predictor, cut, 100)


@pytest.mark.long
def test_default_priors_and_learned_noise_cover_a_new_simulated_tool():
    random, hits = np.random.default_rng(5), []
    speed = np.array([150.0, 180, 210, 240, 270])
    for _ in range(40):
        exponent, scatter = random.uniform(0.12, 0.45), random.uniform(0.08, 0.35)
        tests = table(
            20 * (200 / speed) ** (1 / exponent) * random.lognormal(0, scatter, 5), speed_m_min=speed
        )
        fitted = calibrate(taylor(), tests)
        assert fitted.diagnostics.converged
        interval = np.quantile(
            Predictor.of(fitted).new_test({"speed_m_min": np.array([200.0])}), [0.05, 0.95]
        )
        hits.append(np.diff(stats.lognorm.cdf(interval, scatter, scale=20)))
    assert 0.85 < np.mean(hits) < 0.95
