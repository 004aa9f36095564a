"""The teeth's shares of the load, as an alert's evidence."""

from collections.abc import Sequence


def teeth_details(before: Sequence[float], after: Sequence[float]) -> dict[str, object]:
    """Teeth cannot be told apart between two cuts, so each list is turned until its weakest comes last."""
    return {"teeth": {"before": _weakest_last(before), "after": _weakest_last(after)}}


def _weakest_last(shares: Sequence[float]) -> list[float]:
    turn = shares.index(min(shares)) + 1
    return [round(share, 3) for share in (*shares[turn:], *shares[:turn])]
