"""The dynamometer's frequency response, from the configuration."""

import numpy as np

from daemon.config.signals import ForceConfig
from drivers.errors import InputError
from drivers.tables import read_table
from estimators.errors import ModelError
from estimators.force import FrequencyResponse


def frequency_response(force: ForceConfig) -> FrequencyResponse | None:
    """A table has frequency_hz and, for each axis that was measured, gain_x and phase_x_deg and the like."""
    if force.response is None:
        return (
            FrequencyResponse.single_mode(force.natural_hz, force.damping_ratio) if force.natural_hz else None
        )
    table = read_table(force.response)
    gain = np.ones((3, len(table)), complex)
    for row, axis in [(row, axis) for row, axis in enumerate("xyz") if table.find(f"gain_{axis}")] or [
        (0, "x")
    ]:
        gain[row] = table.numbers(f"gain_{axis}") * np.exp(
            1j * np.radians(table.numbers(f"phase_{axis}_deg"))
        )
    try:
        return FrequencyResponse(table.numbers("frequency_hz"), gain)
    except ModelError as error:
        raise InputError(f"{force.response}: {error}") from None
