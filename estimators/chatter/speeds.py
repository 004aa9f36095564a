"""The speeds at which a given chatter is least likely."""

import math

SAME_SPEED_SHARE = 0.005


def stable_speeds_rpm(chatter_hz: float, speed_rpm: float, teeth: int) -> list[float]:
    """Returns the next such speed below and above, the nearer one first.

    When a whole number of waves fits between two teeth, each follows the last one's waves and the chip stays even.
    """
    waves = 60 * chatter_hz / (teeth * speed_rpm)
    wholes = math.floor(waves) + 1, math.floor(waves)
    if abs(waves - round(waves)) < SAME_SPEED_SHARE * waves:  # the present speed is one, and does not help
        wholes = round(waves) + 1, round(waves) - 1
    speeds_rpm = [60 * chatter_hz / (teeth * whole) for whole in wholes if whole]
    return sorted(speeds_rpm, key=lambda rpm: abs(rpm - speed_rpm))
