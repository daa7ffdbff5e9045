"""`hems emulate`."""

import signal
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from hems.cli.options import EXISTING_FILE
from hems.model.errors import InputError
from hems.model.time import DAY_S
from hems.sim.emulators.catalogue import DEVICES

_DAYS = 400
_AC_LIMIT_KW = 10


@click.command("emulate")
@click.option("--device", "name", type=click.Choice(list(DEVICES)), default="fronius-gen24", show_default=True)
@click.option(
    "--image",
    "image_path",
    type=EXISTING_FILE,
    help="Instead, serve the registers of a bundle from `hems diagnostics`.",
)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", type=click.IntRange(0, 65535), default=5020, show_default=True, help="0 takes any free one.")
@click.option("--serial", "serial_port", metavar="PATH", help="Speak Modbus RTU on this serial port instead.")
@click.option("--baud-rate", type=click.IntRange(1200, 115200), default=9600, show_default=True)
@click.option("--soc", "soc_percent", type=click.IntRange(0, 100), default=50, show_default=True)
@click.option(
    "--dead-time", "dead_time_s", type=click.IntRange(0, 30), default=1, show_default=True, help="In seconds."
)
def command(
    name: str,
    image_path: Path | None,
    host: str,
    port: int,
    serial_port: str | None,
    baud_rate: int,
    soc_percent: int,
    dead_time_s: int,
) -> None:
    """Serve an emulated device in real time, on a generated home with a BYD HVS 7.7."""
    import serial

    from hems.model.battery import PAPER_BATTERY
    from hems.sim.emulators.recorded import RecordedDevice, read_image
    from hems.sim.emulators.server import SerialServer, TcpServer
    from hems.sim.household import generate_household
    from hems.sim.plant import Plant
    from hems.sim.rig import home_of
    from hems.system.clock import SystemClock

    clock = SystemClock()
    home = home_of(generate_household(clock.now_s() // DAY_S * DAY_S, _DAYS).history, clock.now_s())
    plant = Plant(PAPER_BATTERY, PAPER_BATTERY.max_energy_kwh * soc_percent / 100, home, command_delay_s=dead_time_s)
    plant.ac_limit_kw = _AC_LIMIT_KW
    device = RecordedDevice(plant, read_image(image_path)) if image_path else DEVICES[name](plant)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        try:
            if serial_port:
                stack.enter_context(
                    SerialServer(device, stack.enter_context(serial.Serial(serial_port, baud_rate)).fileno())
                )
            else:
                port = stack.enter_context(TcpServer(device, host, port, rtu_frames=name == "byd-bmu")).port
        except OSError as error:
            raise InputError(f"cannot serve on {serial_port or f'{host}:{port}'}: {error}") from None
        click.echo(f"Serving {image_path or name} on {serial_port or f'{host}:{port}'}. Stop with Ctrl-C.")
        start_s, order = clock.monotonic_s(), plant.order
        while True:
            clock.sleep(0.25)
            device.advance(clock.monotonic_s() - start_s - plant.time_s)
            if plant.order != order:
                order = plant.order
                click.echo(
                    f"battery {order.low_kw:.2f} to {order.high_kw:.2f} kW, "
                    f"grid target {order.grid_kw:.2f} kW, {plant.soc_percent:.1f} %"
                )
