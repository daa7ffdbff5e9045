"""The simulated home's physics, against cases worked by hand."""

import math

import pytest

from hems.model.battery import PAPER_BATTERY
from hems.sim.losses import PLANTS
from hems.sim.plant import OWN_CONTROL, Order, Plant


def settled(load_kw, sun_kw, order=OWN_CONTROL, cap_kw=math.inf, energy_kwh=4.0, **options):
    plant = Plant(PAPER_BATTERY, energy_kwh, lambda _: (load_kw, sun_kw), command_delay_s=0, **options)
    plant.give(order, cap_kw)
    for _ in range(10):
        plant.advance(1)
    return plant


@pytest.mark.parametrize(
    ("plant", "battery_kw", "grid_kw", "curtailed_kw"),
    [
        (settled(1, 5, Order(4, 4), ac_limit_kw=6), 1, -5, 0),
        (settled(1, 8, Order(4, 4), ac_limit_kw=6), 0, -5, 2),
        (settled(7, 8, ac_limit_kw=6), -2, 1, 0),
        (settled(1, 8, energy_kwh=7.68, export_limit_kw=3), 0, -3, 4),
        (settled(1, 8, cap_kw=1.2), -5.12, -0.2, 1.68),
        (settled(1, 8, cap_kw=6, energy_kwh=7.68, export_limit_kw=3), 0, -3, 4),
        (settled(1, 8, cap_kw=6, energy_kwh=7.68, export_limit_kw=3, output_cap_ranks_first=True), 0, -5, 2),
        (settled(1, 0, min_soc_percent=60), 0, 1, 0),
    ],
)
def test_pv_and_discharge_share_the_outlet(plant, battery_kw, grid_kw, curtailed_kw):
    found = plant.battery_kw, plant.grid_kw, plant.curtailed_kw
    assert found == pytest.approx((battery_kw, grid_kw, curtailed_kw), abs=1e-3)


@pytest.mark.parametrize(
    ("order", "sun_kw", "battery_kw", "dark_s"),
    [(OWN_CONTROL, 0, 1, 0), (Order(-4, 0), 0, 0, 10), (Order(-3, -3), 2, -1, 0), (Order(grid_kw=3), 0, 1, 0)],
)
def test_in_a_power_cut_a_commands_limits_can_darken_the_house(order, sun_kw, battery_kw, dark_s):
    plant = settled(1, sun_kw, order, has_grid=False, min_soc_percent=60)
    assert (plant.battery_kw, plant.dark_s, plant.import_kwh) == pytest.approx((battery_kw, dark_s, 0))


def test_a_worn_battery_loses_energy_at_rest():
    assert settled(0, 0, losses=PLANTS["worn"]).energy_kwh == pytest.approx(4 - 0.074 * 10 / 3600)
