"""What each command does to the settings, and what its sender is told if it is wrong."""

from dataclasses import replace

import pytest

from hems.control.commands import apply_command
from hems.model.errors import InputError
from hems.model.policy import Policy
from hems.model.settings import Settings

BUSY = Settings("self-consumption", "hold", Policy(1, 2), 77, 30, False, 3, 88, True, 99)
NOT_FORCED = {"forced_mode": None, "forced_policy": None, "forced_until_s": 0}


def commanded(name, payload, settings=BUSY):
    return apply_command(settings, name, payload, now_s=1000, default_minutes=30)


@pytest.mark.parametrize(
    ("name", "payload", "change"),
    [
        ("mode", b" Charge\n", NOT_FORCED | {"forced_mode": "charge", "forced_until_s": 2800}),
        ("mode", b"off".ljust(1000), NOT_FORCED | {"lasting_mode": "off"}),
        ("reserve", b"0", {"reserve_percent": 0}),
        ("reserve", b"100", {"reserve_percent": 100}),
        ("allow_grid_charging", b"ON", {"allow_grid_charging": True}),
        ("dimming", b"false", {"dimmed": False, "dimmed_until_s": 0}),
        ("dimming", b"1", {"dimmed_until_s": 0}),
        ("policy", b'{"minutes": 1440}', NOT_FORCED | {"forced_policy": Policy(-1000, 1000), "forced_until_s": 87400}),
        (
            "policy",
            b'{"battery_low_kw": 2, "battery_high_kw": 2, "grid_target_kw": -1}',
            NOT_FORCED | {"forced_policy": Policy(2, 2, -1), "forced_until_s": 2800},
        ),
        ("excluded_power", b"100", {"excluded_kw": 100, "excluded_until_s": 2800}),
        ("excluded_power", b'{"power_kw": 0, "minutes": 0}', {"excluded_kw": 0, "excluded_until_s": 1000}),
    ],
)
def test_a_command_changes_only_its_own_settings(name, payload, change):
    assert commanded(name, payload) == replace(BUSY, **change)


@pytest.mark.parametrize(("dimmed", "until_s", "stays"), [(True, 0, True), (True, 99, False), (False, 0, False)])
def test_a_reset_spares_only_the_grid_operators_signal(dimmed, until_s, stays):
    settings = replace(BUSY, dimmed=dimmed, dimmed_until_s=until_s)
    assert commanded("reset", b"Settings", settings) == Settings(dimmed=stays)


@pytest.mark.parametrize(
    ("name", "payload", "message"),
    [
        ("mode", b"\xff", "the mode must be one of optimise, self-consumption, hold, charge, discharge, off$"),
        ("mode", b"off".ljust(1001), "the payload is longer than the limit of 1000 bytes$"),
        ("reserve", b"-0.1", "the reserve must be a number from 0 to 100$"),
        ("reserve", b"half", "the payload is neither a number nor JSON$"),
        ("dimming", b"maybe", "the payload must be ON or OFF$"),
        ("reset", b"all", "the payload must be settings or saving$"),
        ("policy", b"{}", "the payload must be a JSON object with battery_low_kw, .*, grid_target_kw or minutes$"),
        ("policy", b"[1]", "the payload must be a JSON object"),
        ("policy", b'{"minutes": 1441}', "minutes must be a number from 0 to 1440$"),
        ("policy", b'{"grid_target_kw": 1001}', "grid_target_kw must be a number from -1000 to 1000$"),
        ("policy", b'{"battery_low_kw": 2, "battery_high_kw": 1}', "battery_low_kw is above battery_high_kw$"),
        ("excluded_power", b'{"minutes": 5}', "power_kw must be a number from 0 to 100$"),
        ("excluded_power", b'{"kw": 5}', "the payload must be a JSON object with power_kw or minutes$"),
        ("turbo", b"ON", "there is no such command; use one of mode, reserve, "),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "payload",
)
def test_a_refusal_names_its_cause(name, payload, message):
    with pytest.raises(InputError, match=f"^{message}"):
        commanded(name, payload)
