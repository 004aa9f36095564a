"""A saved posterior: draws for the next study, and what the service can use of them."""

import json
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, PositiveFloat, ValidationError

from drivers.errors import InputError
from drivers.text.decoding import read_text

VERSION = 1


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class LifePrior(_Part):
    """A lognormal prior of a new tool's life at `conditions`.

    The wear rate is proportional to each condition raised to its exponent, which is given as (mean, sd).
    """

    median_s: PositiveFloat
    log_sd: PositiveFloat
    conditions: dict[str, PositiveFloat] = {}
    exponents: dict[str, tuple[float, float]] = {}


class PowerPrior(_Part):
    """The rise of power with wear and its scatter, both as shares of the sharp tool's power."""

    rise_per_um: tuple[float, float]  # mean and sd
    scatter: PositiveFloat


class Coefficients(_Part):
    """A Gaussian prior of the force coefficients Ktc, Kte, Krc, Kre, Kac and Kae, in that order."""

    mean: list[float]
    covariance: list[list[float]]


class ServicePrior(_Part):
    life: LifePrior | None = None
    power: PowerPrior | None = None
    coefficients: Coefficients | None = None
    kienzle_exponent: float | None = None


class SavedPosterior(_Part):
    format: Literal["flankwatch-posterior"]
    version: int
    model: str
    inputs: list[str]
    service: ServicePrior
    noise_kind: Literal["relative", "absolute", "lognormal"]
    learned_noise: list[PositiveFloat] | None
    draws: dict[str, list[float]]


def load_posterior(path: Path) -> SavedPosterior:
    remedy = "give a file written by `flankwatch fit --save`"
    try:
        content = json.loads(read_text(path))
        if (
            isinstance(content, dict)
            and isinstance(content.get("version"), int)
            and content["version"] > VERSION
        ):
            raise InputError(f"{path} was written by a newer flankwatch; upgrade this one")
        saved = SavedPosterior.model_validate(content)
    except (json.JSONDecodeError, ValidationError, RecursionError):
        raise InputError(f"{path} is not a saved posterior, or is damaged; {remedy}") from None
    if len({len(draws) for draws in saved.draws.values()}) != 1 or min(map(len, saved.draws.values())) < 100:
        raise InputError(f"{path} has too few draws; {remedy}")
    return saved
