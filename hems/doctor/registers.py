"""A register image: all that the drivers read from an installation, so that its devices can become tests."""

from collections.abc import Callable

from hems.config.devices import EastronConfig
from hems.config.schema import Config
from hems.devices.equipment import Equipment
from hems.devices.link import DeviceError, RegisterImage
from hems.model.time import Clock
from hems.system.host import is_running


def capture_registers(config: Config, clock: Clock) -> tuple[dict[str, RegisterImage], list[str]]:
    """The images by their names in the bundle, and what went wrong. It writes nothing.

    No driver reads a serial number or a network setting, so none can be in an image.
    """
    equipment = Equipment(config, clock)
    inverter, meter = equipment.inverter, equipment.meter
    links = {"registers": inverter.link}
    steps: list[Callable[[], object]] = [
        inverter.is_in_backup,
        lambda: inverter.read(0.0),
        inverter.details,
        inverter.setup_faults,
        inverter.min_soc_percent,
    ]
    if config.rules.curtail_at_negative_prices:
        steps.append(inverter.cap_settings)
    if meter is None:
        steps.append(lambda: inverter.read(None))
    elif not (isinstance(config.meter, EastronConfig) and is_running(config.site.state_dir)):  # A bus has one master.
        links["meter-registers"] = meter.link
        steps.append(lambda: meter.identify() and meter.power_kw())
    for link in links.values():
        link.image = {}
    errors = []
    try:
        inverter.identify()
        for step in steps:
            try:
                step()
            except DeviceError as error:  # A device that fails a step is the one that is worth sending.
                errors.append(str(error))
    except DeviceError as error:
        errors.append(str(error))
    finally:
        equipment.close()
    return {name: link.image for name, link in links.items() if link.image}, list(dict.fromkeys(errors))
