import random

import pytest

from hems.model.battery import Battery
from hems.sim.losses import PLANTS

IDEAL, MEASURED, WORN = PLANTS.values()
TEN_KW = Battery(0, 100, 10, 10, 0.96, 0.96)
SMALL = Battery(0.5, 8, 5, 5, 0.96, 0.96)


def test_the_ideal_plant_is_the_configured_one():
    assert IDEAL.true_battery(SMALL) == SMALL
    assert IDEAL.run(SMALL, 8, 4, -2, 1) == pytest.approx((-2, 5.92))
    assert IDEAL.run(SMALL, 8, 1.5, 9, 1) == pytest.approx((0.96, 0.5))


def test_a_ten_kilowatt_plant_loses_what_was_measured():
    cells = 0.953**0.5
    assert MEASURED.run(TEN_KW, 100, 50, -5, 1)[1] == pytest.approx(50 + (5 - 0.1285) * cells)
    assert MEASURED.run(TEN_KW, 100, 50, 10, 1)[1] == pytest.approx(50 - 10.237 / cells)
    assert MEASURED.run(TEN_KW, 100, 50, 0, 10)[1] == pytest.approx(49.56)


def test_half_the_plant_loses_half_at_half_the_power():
    half_kwh = 4 - MEASURED.run(SMALL, 8, 4, 1, 1)[1]
    assert 2 * half_kwh == pytest.approx(50 - MEASURED.run(TEN_KW, 100, 50, 2, 1)[1])


def test_a_worn_plant_is_smaller_and_idles_at_30_watts_more():
    battery = WORN.true_battery(SMALL)
    assert (battery.min_energy_kwh, battery.max_energy_kwh) == pytest.approx((0.425, 6.8))
    assert WORN.run(battery, 6.8, 4, 0, 1)[1] == pytest.approx(4 - 0.074)


def test_an_empty_battery_sleeps_and_a_full_one_idles_on_the_surplus():
    assert MEASURED.run(SMALL, 8, 0.5, 2, 1) == (0, 0.5)
    assert MEASURED.run(SMALL, 8, 8, -2, 1) == pytest.approx((-0.044, 8))


def test_the_charge_tapers_near_full():
    powers_kw = [MEASURED.run(SMALL, 8, 8 * share, -9, 1e-4)[0] for share in (0.5, 0.9, 0.95, 0.999)]
    assert powers_kw == pytest.approx([-5, -5, -2.875, -0.79], abs=0.01)


@pytest.mark.parametrize("losses", PLANTS.values())
def test_no_energy_is_made_and_the_step_hardly_matters(losses):
    draw = random.Random(1)
    for _ in range(200):
        start_kwh, wanted_kw = draw.uniform(0.5, 8), draw.uniform(-7, 7) * draw.choice([0.03, 1, 1])
        power_kw, end_kwh = losses.run(SMALL, 8, start_kwh, wanted_kw, 0.5)
        assert 0.5 - 1e-9 <= end_kwh <= 8 + 1e-9
        assert end_kwh - start_kwh <= -0.5 * power_kw + 1e-9
        energy_kwh, sum_kw = start_kwh, 0
        for _ in range(60):
            part_kw, energy_kwh = losses.run(SMALL, 8, energy_kwh, wanted_kw, 0.5 / 60)
            sum_kw += part_kw
        assert (sum_kw / 60, energy_kwh) == pytest.approx((power_kw, end_kwh), abs=0.07)
