"""The checks that write nothing to any device."""

import os
import queue
from collections.abc import Iterator
from statistics import fmean

from hems.config.devices import BmuConfig, GenericConfig
from hems.config.mqtt import MqttConfig
from hems.config.schema import Config
from hems.devices.byd import read_health
from hems.devices.equipment import Equipment
from hems.devices.link import DeviceError
from hems.doctor.finding import Finding, Verdict
from hems.doctor.learned import check_learned
from hems.doctor.limits import check_ac_limit, check_curtailment, check_minimum, check_size
from hems.doctor.prices import check_prices
from hems.model.errors import HemsError
from hems.model.reading import Reading
from hems.model.time import Clock
from hems.mqtt.client import make_client
from hems.status.locale import Locale
from hems.system.host import is_clock_synchronised

_SAMPLES = 4
_SIGN_FIX = "check the meter's direction and position; a separate meter has the setting `inverted`"


def check_installation(config: Config, clock: Clock) -> Iterator[Finding]:
    for caution in config.cautions():
        detail, _, remedy = caution.partition("; ")
        yield Finding("config", "warning", detail, remedy)
    yield from _check_equipment(config, clock)
    yield from check_learned(config)
    if config.bmu:
        yield _check_bmu(config.bmu)
    if config.mqtt:
        yield _check_broker(config.mqtt)
    yield from check_prices(config, clock.now_s())
    local_time = Locale(config.site.zone, config.site.currency).time(clock.now_s(), "%Y-%m-%d %H:%M")
    if is_clock_synchronised():
        yield Finding("clock", "ok", f"synchronised; it is {local_time} in {config.site.timezone}")
    else:
        verdict: Verdict = "failed" if config.control.wait_for_time_sync else "warning"
        yield Finding("clock", verdict, f"not synchronised; it reads {local_time}", "run `timedatectl set-ntp true`")
    folder = next(path for path in (config.site.state_dir, *config.site.state_dir.parents) if path.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        yield Finding(
            "state", "failed", f"{folder} cannot be written", "run hems as its own user, or change site.state_dir"
        )


def _check_equipment(config: Config, clock: Clock) -> Iterator[Finding]:
    equipment = Equipment(config, clock)
    stage, fix = ("connection", "check inverter.host, port and driver, and that Modbus TCP is enabled on the inverter")
    try:
        identity = equipment.connect()
        yield Finding(
            "connection",
            "ok",
            f"{identity.model} at {equipment.inverter.link.name}, firmware {identity.firmware or 'not reported'}",
        )
        stage, fix = "readings", "check that meter and battery are connected, and the meter's unit id"
        if identity.driver not in (None, configured := config.inverter and config.inverter.driver):
            detail = f"the device is an {identity.model}, and the config says {configured}"
            yield Finding("driver", "warning", detail, f'set inverter.driver = "{identity.driver}"')
        faults = equipment.inverter.setup_faults()
        for fault in faults:
            detail, _, remedy = fault.partition("; ")
            yield Finding("inverter settings", "failed", detail, remedy)
        if not faults:
            yield Finding("inverter settings", "ok", "none of those that can be read is wrong")
        if isinstance(config.inverter, GenericConfig) and config.inverter.setpoint_is_volatile == "unknown":
            detail = "it is not known whether the inverter stores its setpoint in flash, which cyclic writes wear out"
            yield Finding(
                "flash", "warning", detail, "ask its maker, and then set inverter.setpoint_is_volatile = true"
            )
        if details := equipment.inverter.details():
            known = (f"{name} {value:g}" for name, value in details.items() if value is not None)
            yield Finding("registers", "ok", ", ".join(known))
        readings = [equipment.read()]
        yield check_size(config, identity, readings[0])
        yield from check_ac_limit(config, identity)
        yield from check_curtailment(config, equipment.inverter)
        yield check_minimum(config, equipment.inverter.min_soc_percent())
        for _ in range(_SAMPLES - 1):
            clock.sleep(1)
            readings.append(equipment.read())
        yield from _check_readings(config, readings)
    except DeviceError as error:
        yield Finding(stage, "failed", str(error), fix)
    finally:
        equipment.close()


def _check_readings(config: Config, readings: list[Reading]) -> Iterator[Finding]:
    last = readings[-1]
    grid_kw, battery_kw = fmean(one.grid_kw for one in readings), fmean(one.battery_kw for one in readings)
    if last.backup:
        detail = "the house seems to run without the grid, so hems would not control the battery"
        yield Finding("readings", "failed", detail, "try again when the grid is back; if it is there, report this")
    elif last.soc_percent is None:
        verdict: Verdict = "warning" if last.asleep else "failed"
        yield Finding("readings", verdict, "the state of charge is unknown", "try again when the battery is awake")
    elif abs(battery_kw) > 2 * max(config.battery.max_charge_kw, config.battery.max_discharge_kw) + 2:
        yield Finding(
            "readings",
            "failed",
            f"a battery power of {battery_kw:.1f} kW is implausible",
            "check the driver and its scales",
        )
    elif abs(grid_kw) > 0.05 and len({one.grid_kw for one in readings}) == 1:
        yield Finding(
            "readings",
            "warning",
            f"the grid stays at exactly {grid_kw:.3f} kW",
            "check that the meter is still connected",
        )
    else:
        pv = "" if last.pv_kw is None else f", PV {last.pv_kw:.2f} kW"
        yield Finding(
            "readings",
            "ok",
            f"grid {grid_kw:.2f} kW, battery {battery_kw:.2f} kW{pv}, {last.soc_percent:.0f} % charged",
        )

    load_kw = grid_kw + battery_kw + fmean(one.pv_kw or 0.0 for one in readings)
    if last.pv_kw is not None and load_kw < -0.3 - 0.1 * last.pv_kw:
        yield Finding(
            "signs",
            "failed",
            f"the readings give a load of {load_kw:.1f} kW",
            f"unless there is a second PV system, {_SIGN_FIX}",
        )
    elif grid_kw * battery_kw < 0 and min(abs(grid_kw), abs(battery_kw)) > 0.3:
        flow = "charges while importing" if grid_kw > 0 else "discharges while exporting"
        yield Finding("signs", "warning", f"the battery {flow}", f"if nothing commands that, {_SIGN_FIX}")
    else:
        yield Finding("signs", "ok", "consistent; only --test-control can prove them")


def _check_bmu(config: BmuConfig) -> Finding:
    try:
        health = read_health(config)
    except DeviceError as error:
        return Finding(
            "battery monitor", "warning", str(error), "close the Be Connect app, and check the route to bmu.host"
        )
    if health.error_bits:
        return Finding(
            "battery monitor",
            "failed",
            f"error bits {health.error_bits:#06x}",
            "see the Be Connect app, or call the installer",
        )
    return Finding("battery monitor", "ok", f"cells from {health.min_cell_v:.2f} to {health.max_cell_v:.2f} V")


def _check_broker(config: MqttConfig) -> Finding:
    answers: queue.Queue[str | None] = queue.Queue()
    try:
        client = make_client(config)
        client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.put(
            str(reason) if reason.is_failure else None
        )
        client.connect(config.host, config.port)
        client.loop_start()
        try:
            refusal = answers.get(timeout=5)
        finally:
            client.disconnect()
            client.loop_stop()
    except (OSError, HemsError, UnicodeError, queue.Empty) as error:
        return Finding(
            "broker",
            "failed",
            f"{config.host}:{config.port}: {str(error) or 'no answer'}",
            "check mqtt.host, port, tls and ca_file",
        )
    if refusal:
        return Finding("broker", "failed", f"refused: {refusal}", "check mqtt.username and mqtt.password")
    return Finding("broker", "ok", f"{config.host}:{config.port}")
