"""Whether the config asks for more than the inverter gives."""

import math
from collections.abc import Iterator

from hems.config.devices import KostalConfig
from hems.config.schema import Config
from hems.devices.inverter import Identity, Inverter
from hems.devices.link import DeviceError
from hems.doctor.finding import Finding
from hems.model.reading import Reading


def check_size(config: Config, identity: Identity, reading: Reading) -> Finding:
    capacity_kwh = identity.capacity_kwh
    if capacity_kwh and abs(capacity_kwh / config.battery.capacity_kwh - 1) > 0.15:
        detail = f"the inverter reports {capacity_kwh:.2f} kWh, and the config has {config.battery.capacity_kwh:g}"
        return Finding("battery size", "failed", detail, "correct battery.capacity_kwh")
    for key in ("max_charge_kw", "max_discharge_kw"):
        rated_kw = getattr(identity, key) or getattr(reading, key)
        if rated_kw and getattr(config.battery, key) > 1.05 * rated_kw:
            return Finding(
                "battery size",
                "warning",
                f"the inverter allows only {rated_kw:.1f} kW with this battery",
                f"lower battery.{key}, unless the battery is cold, full or empty",
            )
    return Finding(
        "battery size",
        "ok",
        "the config fits what the inverter reports" if capacity_kwh else "the inverter does not report it",
    )


def check_minimum(config: Config, own_percent: float | None) -> Finding:
    """hems would plan with energy that the inverter never gives."""
    name, lowest = "minimum charge", max(config.battery.min_soc_percent, config.rules.reserve_percent)
    if own_percent is None:
        return Finding(name, "ok", "the inverter does not report its own")
    if own_percent > lowest + 0.5:
        detail = f"the inverter stops at {own_percent:g} %, and the config goes down to {lowest:g}"
        return Finding(
            name, "failed", detail, f"set battery.min_soc_percent = {own_percent:g}, or lower the inverter's"
        )
    return Finding(name, "ok", f"the inverter stops at {own_percent:g} %")


def check_ac_limit(config: Config, identity: Identity) -> Iterator[Finding]:
    if rated_kw := identity.ac_limit_kw:
        name, detail = "AC rating", f"PV and discharge share {rated_kw:g} kW"
        if (config.rules.ac_limit_kw or math.inf) > 1.01 * rated_kw:
            yield Finding(
                name, "warning", f"{detail}, and the plan counts on more", f"set rules.ac_limit_kw = {rated_kw:g}"
            )
        else:
            yield Finding(name, "ok", detail)


def check_curtailment(config: Config, inverter: Inverter) -> Iterator[Finding]:
    if not config.rules.curtail_at_negative_prices:
        return
    try:
        inverter.cap_settings()
    except DeviceError as error:
        yield Finding("curtailment", "failed", str(error), "remove rules.curtail_at_negative_prices")
        return
    if isinstance(config.inverter, KostalConfig):
        fix = "run hems under the systemd unit, which releases after a crash"
        yield Finding("curtailment", "warning", "this inverter's cap has no timer: if hems dies, it stays", fix)
    else:
        yield Finding("curtailment", "ok", "the inverter has a cap with a timer")
