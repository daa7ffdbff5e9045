"""Curtailment in the running daemon, at a negative price with a full battery."""

import pytest

from hems.model.errors import InputError


@pytest.fixture
def sunny(home):
    home.give_history()
    home.pv_kw, home.plant.energy_kwh, home.plant.ac_limit_kw = 8, 7.68, 10
    home.document["tariff"]["sell"] = {"energy_per_kwh": -0.05}
    home.document["rules"] = {"curtail_at_negative_prices": True}
    return home


@pytest.mark.parametrize(("section", "key"), [("rules", "curtail_at_negative_prices"), ("control", "enabled")])
def test_nothing_is_capped_without_the_owners_word(sunny, section, key):
    sunny.document[section][key] = False
    with sunny.daemon():
        assert sunny.run(50).planned.plan.steps[0].curtail
        assert sunny.plant.curtailed_kwh == 0


def test_the_mode_off_ends_it_at_once(sunny):
    with sunny.daemon() as daemon:
        assert sunny.run(50).output_cap_kw == pytest.approx(1.1, abs=0.03)
        daemon.inbox.submit("mode", b"off")
        assert (sunny.run(1).output_cap_kw, sunny.emulator.is_capped()) == (None, False)


def test_a_cap_that_is_blocked_or_refused_is_a_problem_and_not_shown_as_set(sunny):
    sunny.emulator.impose_cap(6)
    with sunny.daemon():
        status = sunny.run(50)
        assert (status.output_cap_kw, "another controller" in status.alerts["curtailment"]) == (None, True)
        sunny.emulator.settings[40236] = 0
        status = sunny.run(15)
        assert (sunny.emulator.is_capped(), "curtailment" in status.alerts) == (True, False)
        sunny.server.writes_until_failure = 0
        assert "could not be" in sunny.run(15).alerts["curtailment"]
        sunny.server.writes_until_failure = None


@pytest.mark.parametrize(
    ("device", "tick_s", "reason"),
    [
        ("sma-tripower-se", 1, "grid operator"),
        ("victron-gx", 1, "flash"),
        ("generic", 1, "no safe way"),
        ("fronius-gen24", 10, "tick_s"),
    ],
)
def test_the_option_is_refused_where_it_is_unsafe(make_home, device, tick_s, reason):
    home = make_home(device)
    home.document["rules"], home.document["control"]["tick_s"] = {"curtail_at_negative_prices": True}, tick_s
    with pytest.raises(InputError, match=f"curtail_at_negative_prices.*{reason}"):
        _ = home.config
