"""Notifications through Apprise, to a webhook and a mail server on loopback."""

import logging
import time
from datetime import UTC, datetime

import pytest

from benchmarks.rig import wait_until
from daemon.config import load_config
from daemon.config.notify import NotifyConfig
from daemon.core.notification import Notification
from daemon.outputs.notify.schedule import MOST_WAITING, Schedule
from daemon.outputs.notify.wording import compose
from drivers.errors import InputError


def hook(server, path, more=""):
    return f'[[notify]]\nname = "{path}"\nurl = "json://127.0.0.1:{server.port}/{path}"\n{more}\n'


def news(alert_id, severity="warning", kind="chatter", tool="T1"):
    facts = {"machine": "mill", "message": "m", "time": datetime.now(UTC)}
    return Notification(id=alert_id, kind=kind, severity=severity, tool=tool, **facts)


def send_due(schedule, now_s):
    due, needless = schedule.due(now_s)
    schedule.remove(needless)
    schedule.remove([each for each, _ in due], now_s)
    return [each.id for each, _ in due]


def test_repeats_are_bundled_but_nothing_new_or_graver_waits():
    schedule = Schedule(NotifyConfig(url="json://x", bundle_s=60), lambda each: True)
    sent = {}
    arrivals = {0: news("a"), 5: news("b"), 6: news("c", tool="T2"), 9: news("d"), 70: news("e", "critical")}
    for now_s in range(200):
        if now_s in arrivals:
            schedule.add(arrivals[now_s], now_s)
        sent |= {now_s: ids} if (ids := send_due(schedule, now_s)) else {}
    assert sent == {0: ["a"], 6: ["c"], 60: ["b", "d"], 70: ["e"]}


def test_only_an_alert_that_stays_open_escalates_and_repeating_does_not_put_it_off():
    schedule = Schedule(NotifyConfig(url="json://x", unacknowledged_min=10), lambda each: each.id != "b-1")
    for alert_id, now_s in (("a-1", 0), ("b-1", 0), ("a-2", 500)):
        schedule.add(news(alert_id), now_s)
    schedule.add(news("c-1", tool="T2"), 0, age_s=590)  # from before a restart
    assert [send_due(schedule, now_s) for now_s in (9, 10, 599, 600)] == [[], ["c-1"], [], ["a-1", "a-2"]]
    assert not len(schedule)


def test_a_long_outage_drops_the_least_grave_and_ends_in_one_short_message():
    schedule = Schedule(NotifyConfig(url="json://x"), lambda each: False)
    schedule.add(news("first", "critical", "breakage"), 0)
    dropped = [each.id for number in range(MOST_WAITING) for each in schedule.add(news(str(number)), 0)]
    text = compose(schedule.due(1).due, None)
    assert (dropped, text.title) == (["0"], "CRITICAL: Breakage on mill, tool T1, and 999 more")
    assert "It has ended since." in text.body
    assert text.body.endswith("990 more are on the dashboard.")


@pytest.mark.long
def test_each_recipient_gets_its_own_and_a_dead_one_delays_nobody(outputs, receiver):
    server = receiver("webhook")
    filters = {
        "hang": "",
        "all": "",
        "grave": 'severity = "critical"',
        "kind": 'on = "chatter"',
        "tool": "tools = 2",
    }
    shop = outputs("".join(hook(server, path, more) for path, more in filters.items()))
    for number, (kind, tool, severity) in enumerate(
        [("chatter", "T2", "warning"), ("breakage", "T1", "critical")]
    ):
        raised_s = time.monotonic()
        shop.alert(kind, tool, severity, program="O12", line=40)
        wait_until(lambda count=3 + 2 * number: len(server.heard) == count, "the webhooks")
        assert server.heard[-1]["at_s"] < raised_s + 3  # Apprise waits 4 s for the one that hangs.
    titles = {path: [each["title"].split()[1] for each in server.values(f"/{path}")] for path in filters}
    assert titles == {
        "hang": [],
        "all": ["Chatter", "Breakage"],
        "grave": ["Breakage"],
        "kind": ["Chatter"],
        "tool": ["Chatter"],
    }
    (sent,) = server.values("/grave")
    heading, message, place, link = sent["message"].splitlines()
    assert (sent["type"], heading, message) == (
        "failure",
        "CRITICAL: Breakage on mill, tool T1",
        "It broke. Stop the feed.",
    )
    assert place.endswith(", in program O12, line 40.")
    assert link == "http://mill.test/#machine=mill&tool=T1"


@pytest.mark.long
def test_mail_outlasts_its_server_and_a_restart_and_names_stay_text(outputs, receiver, monkeypatch):
    server, other = receiver("smtp"), receiver("webhook")
    monkeypatch.setenv("MAIL", f"mailto://127.0.0.1:{server.port}?from=mill@plant.test&to=lead@plant.test")
    shop = outputs('[[notify]]\nurl_env = "MAIL"\n' + hook(other, "hook"))
    server.kill()
    shop.alert(tool="<b>Ø</b>\r\nBcc: x@plant.test")
    assert shop.notices(1)[0].code == "notify_failed/MAIL"
    other.wait_for()
    shop.restart()
    shop.notices(2)
    server.start()
    assert shop.notices(3)[2].cleared
    shop.restart()
    shop.stop()
    (mail,) = server.values("mail")
    assert (mail["to"], len(other.heard)) == (["lead@plant.test"], 1)
    assert mail["subject"].startswith("CRITICAL: Breakage on mill, tool _b_Ø_/b_??Bcc")
    assert "tool <b>Ø</b>" in mail["text/plain"]
    assert "<b>" not in mail.get("text/html", "")


@pytest.mark.long
def test_an_escalation_outlasts_a_restart(outputs, receiver):
    shop = outputs(hook(server := receiver("webhook"), "lead", "unacknowledged_min = 0.05"))
    raised_s = time.monotonic()
    handled, _ = shop.alert(tool="T1"), shop.alert(tool="T2")
    shop.restart()
    shop.close(handled)
    sent = server.wait_for()
    assert sent["at_s"] > raised_s + 2.9
    assert sent["value"]["title"] == "CRITICAL: Breakage on mill, tool T2"
    assert "Nobody has dealt with it within 0.05 min." in sent["value"]["message"]
    shop.restart()
    assert shop.writer.store.waiting_notifications() == []


@pytest.mark.long
def test_a_secret_reaches_no_log_no_notice_and_no_file(
    outputs, receiver, monkeypatch, caplog, capfd, tmp_path
):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler()])  # as in the service
    monkeypatch.setenv("HOOK", f"json://me:hunter2@127.0.0.1:{receiver('webhook').port}/refuse/hunter2")
    (shop := outputs('[[notify]]\nurl_env = "HOOK"')).alert()
    (notice,) = shop.notices(1)
    shop.stop()
    assert "HTTP status 403" in notice.message
    monkeypatch.setenv("HOOK", "jason://me:hunter2@127.0.0.1")
    with pytest.raises(InputError, match="notify HOOK: Apprise does not take") as refusal:
        shop.start()
    assert "hunter2" not in f"{notice}{capfd.readouterr()}{refusal.value}"
    assert not any(b"hunter2" in path.read_bytes() for path in tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("severity = 'critical'", "give one of url"),
        ("url_env = 'json://me:hunter2@127.0.0.1'", "its name here"),
        ("url = ['json://me:hunter2@127.0.0.1']", "one text"),
        ("url = 'json://127.0.0.1'\non = ['offline']", "flankwatch dashboard"),
    ],
)
def test_a_slip_in_the_table_is_named_without_its_secret(write, text, remedy):
    with pytest.raises(InputError, match=remedy) as refusal:
        load_config(write("mill.toml", f'machine.id = "mill"\n[[notify]]\n{text}'))
    assert "hunter2" not in str(refusal.value)
