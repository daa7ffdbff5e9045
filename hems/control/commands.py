"""Commands from outside, as changes to the settings."""

from dataclasses import replace
from typing import Any, get_args

from hems.control.payloads import json_of, number_of, object_of, switch_of, text_of
from hems.model.errors import InputError
from hems.model.policy import Policy
from hems.model.settings import LONGEST_OVERRIDE_S, MODES, ForcedMode, Settings
from hems.model.time import MINUTE_S

COMMANDS = (
    "mode",
    "reserve",
    "allow_grid_charging",
    "dimming",
    "policy",
    "excluded_power",
    "need",
    "load_power",
    "replan",
    "reset",
)
_MAX_POWER_KW = 1000
_POLICY_KEYS = ("battery_low_kw", "battery_high_kw", "grid_target_kw")


def apply_command(settings: Settings, name: str, payload: bytes, now_s: float, default_minutes: float) -> Settings:
    """Raises `InputError` for anything but a well-formed command."""
    text = text_of(payload)

    def until_s(document: dict[str, Any]) -> float:
        return now_s + MINUTE_S * number_of(
            document.get("minutes", default_minutes), "minutes", 0, LONGEST_OVERRIDE_S / MINUTE_S
        )

    if name == "mode":
        return _with_mode(settings, text.lower(), until_s({}))
    if name == "reserve":
        return replace(settings, reserve_percent=number_of(json_of(text), "the reserve", 0, 100))
    if name == "allow_grid_charging":
        return replace(settings, allow_grid_charging=switch_of(text))
    if name == "dimming":
        return replace(settings, dimmed=switch_of(text), dimmed_until_s=0.0)
    if name == "reset":
        if text.lower() != "settings":
            raise InputError("the payload must be settings or saving")
        # The grid operator's signal is not the owner's to reset.
        return Settings(dimmed=True) if settings.dimmed and not settings.dimmed_until_s else Settings()
    if name == "policy":
        document = object_of(json_of(text), (*_POLICY_KEYS, "minutes"))
        return replace(settings, forced_mode=None, forced_policy=_policy(document), forced_until_s=until_s(document))
    if name == "excluded_power":
        value = json_of(text)
        document = object_of(value if isinstance(value, dict) else {"power_kw": value}, ("power_kw", "minutes"))
        return replace(
            settings,
            excluded_kw=number_of(document.get("power_kw"), "power_kw", 0, 100),
            excluded_until_s=until_s(document),
        )
    raise InputError(f"there is no such command; use one of {', '.join(COMMANDS)}")


def _with_mode(settings: Settings, mode: Any, until_s: float) -> Settings:
    if mode not in MODES:
        raise InputError(f"the mode must be one of {', '.join(MODES)}")
    if mode in get_args(ForcedMode):
        return replace(settings, forced_mode=mode, forced_policy=None, forced_until_s=until_s)
    return replace(settings, lasting_mode=mode, forced_mode=None, forced_policy=None, forced_until_s=0.0)


def _policy(document: dict[str, Any]) -> Policy:
    defaults = (-_MAX_POWER_KW, _MAX_POWER_KW, 0)
    policy = Policy(
        *(
            number_of(document.get(key, default), key, -_MAX_POWER_KW, _MAX_POWER_KW)
            for key, default in zip(_POLICY_KEYS, defaults, strict=True)
        )
    )
    if policy.battery_low_kw > policy.battery_high_kw:
        raise InputError("battery_low_kw is above battery_high_kw")
    return policy
