"""No fault is silent."""

import errno

from hems.daemon.alerts import Alerts
from hems.sim.clock import SteppedClock


def test_a_problem_that_returns_soon_and_stays_is_stored(home):
    with home.daemon() as daemon:
        for text in ("the first", None, "the second"):
            daemon.alerts.set("test", text)
        home.clock.sleep(600)
        home.run(2)
    assert [fault.text for fault in home.database.faults(9)] == ["the second", "the first"]


def test_a_flapping_problem_is_stored_every_ten_minutes():
    clock, faults = SteppedClock(0), []
    alerts = Alerts(clock)
    alerts.on_fault = faults.append
    for second in range(1500):
        alerts.set("test", None if second % 2 else "it flaps")
        alerts.log_due()
        clock.sleep(1)
    assert [fault.time_s for fault in faults] == [0, 600, 1200]


def test_a_background_task_that_fails_is_a_problem_until_it_works(home, monkeypatch):
    with home.daemon() as daemon:
        monkeypatch.setattr(daemon.plan_maker, "plan_now", lambda *_: {}["hunter2"])
        assert list(home.run(3).alerts.values()) == ["the background task 'plan' failed with KeyError; see the log"]
        monkeypatch.undo()
        daemon.inbox.submit("replan", b"PRESS")
        assert home.run(12).alerts == {}


def test_without_room_for_its_folder_it_waits(home, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("pathlib.Path.mkdir", full)
    home.clock.on_sleep = lambda _seconds: home.clock.elapsed_s > 30 and monkeypatch.undo()
    with home.daemon():
        assert (home.clock.elapsed_s, home.run(3).alerts) == (50, {})
