"""`--plant`, for the commands that simulate a battery."""

import click

from hems.sim.losses import PLANTS

plant_option = click.option(
    "--plant",
    type=click.Choice(list(PLANTS)),
    default="ideal",
    show_default=True,
    help="The simulated battery: as configured, with measured losses, or worn as well.",
)
