"""An open alert does not silence the same fault in a later visit."""

import math

from daemon.assets.alerts import AlertBook
from daemon.core.messages import Alert
from daemon.core.results import Finding


def raised(book, time_s, occasion, severity="critical"):
    changes = book.apply(Finding(time_s, "breakage", severity, "T1", "It broke.", occasion=occasion))
    return [each for each in changes.messages if isinstance(each, Alert)]


def test_a_fault_in_a_later_visit_is_counted_and_takes_the_place_of_the_open_alert():
    book = AlertBook()
    alerts = [alert for occasion in range(1, 24) for _ in "ab" for alert in raised(book, occasion, occasion)]
    assert [alert.details.get("count") for alert in alerts] == [None, *range(2, 24)]
    assert len({alert.id for alert in alerts}) == 23
    assert [alerts[index].message.split()[5] for index in (1, 11, 22)] == ["2nd", "12th", "23rd"]
    assert book.open == alerts[-1:]
    assert book.breakages_s() == {"T1": 1}
    assert not raised(book, 30, None)
    for earlier in alerts:
        restarted = AlertBook(book.open)
        assert restarted.open_with(earlier.id) == alerts[-1:]
    assert not book.open_with(raised(AlertBook(), 1, 1)[0].id)


def test_an_alert_of_an_earlier_run_is_another_occasion():
    book = AlertBook(raised(AlertBook(), 5, 1))
    assert raised(book, 2, 1)[0].details["count"] == 2
    assert book.breakages_s() == {"T1": -math.inf}


def test_a_lesser_repeat_does_not_close_a_graver_alert():
    book = AlertBook()
    raised(book, 1, 1)
    raised(book, 2, 2, "warning")
    assert [alert.severity for alert in book.open] == ["critical", "warning"]
    (third,) = raised(book, 3, 3)
    assert (book.open, third.details["count"]) == ([third], 3)
