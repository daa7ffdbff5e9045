"""What the owner has set stays set, and what is meant to end ends."""

import pytest

from tests.store.test_damage import FORMAT_1
from tests.store.test_database import execute


def switch_off(home):
    home.service.daemon.inbox.submit("mode", b"off")
    home.service.daemon.inbox.submit("reserve", b"50")
    home.run(7)


def after_a_start(home):
    with home.daemon():
        status = home.run(3)
    return status.settings.lasting_mode, status.settings.reserve_percent


def test_off_stays_off_after_a_restore_under_the_running_daemon(home, hems):
    config, backup = ("--config", home.config_file()), home.folder / "copy.db"
    with home.daemon():
        home.run(3)
        hems("backup", backup, *config)
        switch_off(home)
        assert hems("restore", backup, *config).exit_code == 0
    assert after_a_start(home) == ("off", 50)


@pytest.mark.parametrize("damaged", ["hems.db", "settings.json"])
def test_off_stays_off_when_one_file_is_damaged(home, damaged):
    with home.daemon():
        switch_off(home)
    (home.folder / "state" / damaged).write_text("garbage " * 999)
    assert after_a_start(home) == ("off", 50)
    assert any(damaged.split(".")[0] in fault.text for fault in home.database.faults(9))


def test_when_all_settings_are_lost_it_is_off_and_says_why(home):
    home.database.path.parent.mkdir()
    home.database.path.write_text("garbage " * 999)
    with home.daemon() as daemon:
        status = home.run(3)
        assert (status.settings.mode, "were lost" in status.alerts["lost settings"]) == ("off", True)
        daemon.inbox.submit("mode", b"optimise")
        assert "lost settings" not in home.run(3).alerts


def test_a_command_just_before_a_stop_is_kept(home):
    with home.daemon() as daemon:
        daemon.inbox.submit("mode", b"off")
    assert after_a_start(home) == ("off", 0)


def test_a_restore_keeps_the_settings_of_format_1(home, hems):
    execute(home.database.path, FORMAT_1)
    execute(home.folder / "copy.db", FORMAT_1 + "DELETE FROM documents")
    hems("restore", home.folder / "copy.db", "--config", home.config_file())
    assert after_a_start(home) == ("self-consumption", 20)


def test_on_a_new_machine_the_backups_settings_count(home, hems):
    assert after_a_start(home) == ("optimise", 0)
    execute(home.folder / "copy.db", FORMAT_1)
    hems("restore", home.folder / "copy.db", "--config", home.config_file())
    assert after_a_start(home) == ("self-consumption", 20)


@pytest.mark.parametrize(("step_hours", "restarts"), [(-3, False), (3, False), (-3, True)])
def test_a_step_of_the_clock_does_not_change_how_long_an_override_lasts(home, step_hours, restarts):
    home.document["control"] |= {"tick_s": 10, "forced_mode_minutes": 10}

    def modes():
        return [(settings.mode, settings.excluded_kw) for settings in (home.run(560).settings, home.run(60).settings)]

    with home.daemon() as daemon:
        daemon.inbox.submit("mode", b"hold")
        daemon.inbox.submit("excluded_power", b"3")
        home.run(20)
        if not restarts:
            home.clock.start_s += 3600 * step_hours
            assert modes() == [("hold", 3), ("optimise", 0)]
            return
    home.clock.start_s += 3600 * step_hours
    with home.daemon():
        assert modes() == [("hold", 3), ("optimise", 0)]


def test_dimming_ends_when_mqtt_is_removed_and_one_given_by_hand_after_a_day(home):
    with home.daemon() as daemon:
        daemon.inbox.submit("dimming", b"ON")
        assert home.run(2).settings.dimmed
    with home.daemon() as daemon:
        assert not home.run(2).settings.dimmed
        daemon.inbox.submit_by_hand("dimming", b"ON")
    with home.daemon():
        assert home.run(2).settings.dimmed
        home.clock.elapsed_s += 86400
        assert not home.run(2).settings.dimmed
