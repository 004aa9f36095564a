"""What a finished visit teaches: it joins the signature that it agrees with, or begins another."""

from typing import NamedTuple

import numpy as np

from daemon.analyzers.signature.library import Library
from daemon.analyzers.signature.visit import Visit
from daemon.core.records import FactsSet
from daemon.core.signature_facts import SignatureKey
from estimators.signature.first_part import lay_out
from estimators.signature.follower import Outcome
from estimators.signature.records import ON_PATH, Along, Verdict
from estimators.signature.signature import Signature, by_bin

FAULTS = (Verdict.FAR_ABOVE, Verdict.ABOVE, Verdict.BELOW)


class Learned(NamedTuple):
    key: SignatureKey
    signature: Signature
    facts: FactsSet
    time_s: float
    is_taught: bool = True  # or only shown
    is_edit: bool = False  # whether a path has come again that is not the armed one


def outcomes_of(visit: Visit) -> dict[SignatureKey, Outcome]:
    """Returns those of the signatures whose whole path the visit has taken."""
    found: dict[SignatureKey, Outcome] = {}
    for key, follower in visit.followers.items():
        places = visit.places[key].records
        if visit.steps.is_whole and len(places) == len(visit.steps.records) > 0:
            outcome = follower.outcome(visit.steps.records, places)
            found |= {key: outcome} if outcome.is_whole else {}
    return found


def note_last(visit: Visit, key: SignatureKey, library: Library) -> Learned:
    """Keeps the visit's loads for people to see, whatever was wrong with them."""
    signature, places = visit.followers[key].signature, visit.places[key].records
    indices = np.where(places["status"] == ON_PATH, places["index"], np.nan)
    signature.last = by_bin(indices, places["net"], len(signature.bins)).means
    return Learned(key, signature, library.put(key, signature, []), visit.end_s, is_taught=False)


def learn_agreeing(
    visit: Visit,
    outcomes: dict[SignatureKey, Outcome],
    library: Library,
    learning_parts: int,
    *,
    tells_parts: bool,
) -> Learned | None:
    """A signature that is armed now replaces those of the same path, whose loads have been refused."""
    for key in sorted(outcomes, key=lambda each: -min(visit.followers[each].signature.parts, learning_parts)):
        follower, outcome, places = visit.followers[key], outcomes[key], visit.places[key].records
        signature, was_armed = follower.signature, follower.signature.armed
        if outcome.agrees and not (was_armed and (follower.has_found(*FAULTS) or follower.pending)):
            signature.learn(places["index"], places["learned"], outcome.part, outcome.gain, learning_parts)
            # Recordings may be of anything, unless their path or their parts say that they are of one program.
            signature.armed &= tells_parts or was_armed or signature.along is not Along.TIME
            signature.last = outcome.part.means
            replaced = [each for each in outcomes if each != key and each.visit == key.visit]
            return Learned(
                key, signature, library.put(key, signature, replaced * signature.armed), visit.end_s
            )
    return None


def learn_new(visit: Visit, channel: str, gain: float, library: Library) -> Learned | None:
    if (
        visit.has_gap
        or not visit.steps.is_whole
        or not (layout := lay_out(visit.steps.records, is_fine=visit.is_fine))
    ):
        return None
    key = library.new_key(visit.cut.tool.id, visit.cut.program, channel, visit.name)
    signature = Signature.of_first_part(layout, gain)
    return Learned(key, signature, library.put(key, signature, []), visit.end_s)
