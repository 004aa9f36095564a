"""A quick run of a scenario without its faults, to find the times at which to inject them."""

from dataclasses import replace

import numpy as np

from drivers.errors import InputError
from simulators.machine.toolpath.machine import ToolpathMachine
from simulators.machine.toolpath.scenario import ToolpathScenario

SURVEY_RATE_HZ = 100.0


def survey(scenario: ToolpathScenario, seed: int = 0) -> np.recarray:
    """Returns the truth at 100 Hz up to the end of the last part."""
    if scenario.parts is None:
        raise InputError("this scenario runs for ever; give it a number of parts")
    machine = ToolpathMachine(replace(scenario, faults=()), seed)
    machine.skip_to_the_end()
    return machine.truth.over(np.arange(0.0, machine.time_s, 1 / SURVEY_RATE_HZ))
