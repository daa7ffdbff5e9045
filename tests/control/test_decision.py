from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hems.control.commands import apply_command
from hems.control.decision import decide, with_settings
from hems.model.battery import Battery
from hems.model.errors import InputError
from hems.model.installation import Installation
from hems.model.plan import Plan, PlanStep
from hems.model.policy import Policy
from hems.model.prices import Price
from hems.model.reading import Reading
from hems.model.rules import Rules
from hems.model.settings import Settings

HOME = Installation(Battery(1, 9, 4, 5, 1, 1), 10)
PLAN = Plan("smpc-fg", (PlanStep(0, 3600, Policy(-4, 2), None, 5, 0, 0),), 0)
READING = Reading(3, 0, 50)
USUAL = Settings()


def decided(settings=USUAL, reading=READING, plan=PLAN, now_s=10, energy_kwh=5):
    return decide(HOME, settings, plan, reading, energy_kwh, reading.net_load_kw, now_s, 15)


def commanded(name, payload, settings=USUAL):
    return apply_command(settings, name, payload.encode(), now_s=0, default_minutes=60)


@pytest.mark.parametrize(
    ("situation", "reason"),
    [
        ({"now_s": 3600}, "expired"),
        ({"plan": None}, "no plan"),
        ({"energy_kwh": None}, "unknown"),
        ({"reading": replace(READING, calibrating=True)}, "calibrating"),
        ({"settings": Settings("off")}, "off"),
    ],
)
def test_in_doubt_the_inverter_gets_the_battery_and_the_reason_is_given(situation, reason):
    decision = decided(**situation)
    assert decision.policy is None
    assert reason in decision.reason


@pytest.mark.parametrize(
    ("mode", "policy"),
    [
        ("optimise", (-4, 2)),
        ("self-consumption", (-4, 5)),
        ("hold", (-4, 0)),
        ("charge", (-4, -4)),
        ("discharge", (5, 5)),
    ],
)
def test_modes(mode, policy):
    assert decided(commanded("mode", mode)).policy == Policy(*policy)


def test_the_live_limits_of_the_battery_bind():
    assert decided(reading=replace(READING, max_charge_kw=1.5, max_discharge_kw=0)).policy == Policy(-1.5, 0)


def test_a_forced_mode_expires_to_the_mode_before_it_and_also_if_the_clock_is_set_back():
    settings = commanded("mode", "charge", commanded("mode", "self-consumption"))
    assert [settings.at(now_s).mode for now_s in (3599, 3600, -1e6)] == [
        "charge",
        "self-consumption",
        "self-consumption",
    ]


def test_an_excluded_load_is_not_fed_and_a_stale_value_causes_no_charging():
    settings = commanded("excluded_power", "11")
    assert decided(settings, Reading(11.5, 0, 50)).policy.battery_kw(11.5) == pytest.approx(0.5)
    assert decided(settings, Reading(0.5, 0, 50)).policy.battery_kw(0.5) == 0


def test_settings_tighten_the_config_but_never_loosen_it():
    strict = replace(HOME, rules=Rules(allow_grid_charging=False, reserve_kwh=3, import_limit_kw=3))
    assert with_settings(strict, Settings(reserve_percent=0, dimmed=True), 4.2).rules == strict.rules
    assert with_settings(
        HOME, Settings(reserve_percent=100, allow_grid_charging=False, dimmed=True), 4.2
    ).rules == Rules(False, True, 9, 4.2)


@pytest.mark.parametrize(
    ("name", "payload"),
    [
        ("mode", "turbo"),
        ("reserve", "101"),
        ("reserve", "NaN"),
        ("reserve", "true"),
        ("allow_grid_charging", ""),
        ("policy", '{"battery_low_kw": 2, "battery_high_kw": 1}'),
        ("policy", '{"batery_low_kw": 2}'),
        ("policy", '{"grid_target_kw": 1, "minutes": 1e9}'),
        ("policy", "[" * 999),
        ("excluded_power", "11000"),
        ("mode", "hold" + " " * 1000),
        ("enable_control", "ON"),
    ],
)
def test_malformed_commands_are_refused(name, payload):
    with pytest.raises(InputError):
        commanded(name, payload)


@given(
    st.sampled_from(["mode", "reserve", "policy", "excluded_power", "dimming"]),
    st.binary(max_size=40) | st.floats().map(lambda x: str(x).encode()),
)
def test_no_payload_gets_past_the_limits(name, payload):
    try:
        settings = apply_command(USUAL, name, payload, 0, 60)
    except InputError:
        settings = USUAL
    policy = decided(settings).policy
    assert policy is None or -4 <= policy.battery_low_kw <= policy.battery_high_kw <= 5


@pytest.mark.parametrize(("planned", "load_kw"), [(Policy(-4, -3), -1), (Policy(3, 5), 1)])
def test_a_plan_does_not_trade_on_an_estimated_price(planned, load_kw):
    plan, reading = Plan("smpc-fg", (PlanStep(0, 3600, planned, None, 5, 0, 0),), 0), Reading(load_kw, 0, 50)

    def battery_kw(is_known, settings=USUAL):
        price = Price(0.3, 0.1, not is_known, is_known, is_known)
        return decide(HOME, settings, plan, reading, 5, load_kw, 10, 15, price).policy.battery_kw(load_kw)

    assert (battery_kw(True), battery_kw(False)) == (3 * load_kw, load_kw)
    assert battery_kw(False, commanded("mode", "charge")) == -4


def test_a_sale_leaves_the_rating_that_the_inverter_reports_to_the_pv():
    reading = Reading(-3, 0, 50, pv_kw=4, ac_limit_kw=6)
    assert decided(commanded("mode", "discharge"), reading).policy.battery_kw(-3) == pytest.approx(2, abs=0.11)


def test_pv_is_curtailed_only_where_the_owner_opts_in_and_the_battery_does_not_sell():
    plan = replace(PLAN, steps=(replace(PLAN.steps[0], curtail=True),))
    opted_in = replace(HOME, rules=Rules(curtail_at_negative_prices=True))
    cases = [(opted_in, USUAL), (HOME, USUAL), (opted_in, Settings("off")), (opted_in, commanded("mode", "discharge"))]
    curtails = [decide(home, settings, plan, READING, 5, 3, 10, 15).curtails for home, settings in cases]
    assert curtails == [True, False, False, False]
