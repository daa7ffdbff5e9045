"""The books with the real daemon, planner and sockets."""

from dataclasses import asdict, replace

import pytest

from hems.model.records import Ledger
from hems.sim.losses import Losses
from hems.store.database import Batch
from tests.support.home import NOON_S


class StopsAt98Percent(Losses):
    def run(self, battery, capacity_kwh, *rest):
        return super().run(replace(battery, max_energy_kwh=0.98 * capacity_kwh), capacity_kwh, *rest)


@pytest.fixture
def home(home):
    home.document["control"] |= {"tick_s": 60, "stale_after_s": 200}
    home.give_history()
    return home


def test_a_battery_that_stops_at_98_percent_is_used_again_after_its_balancing_charge(home):
    home.plant.losses = StopsAt98Percent()
    home.document["rules"] = {"full_charge_every_days": 7}
    home.database.write(Batch(documents={"totals": asdict(Ledger(last_full_s=NOON_S - 8 * 86400))}))
    with home.daemon():
        assert home.run(3600).reading.soc_percent > 97
        status = home.run(3 * 3600)
    assert status.planned.plan.full_charge_at_s is None
    assert home.plant.energy_kwh < 0.98 * 7.68 - 1.5
    assert not status.alerts


def test_what_was_learned_survives_a_restart_and_a_corrected_config_shows_no_saving(home):
    home.document["battery"]["capacity_kwh"] = 10
    with home.daemon():
        before = home.run(3 * 3600)
    assert before.installation.capacity_kwh == pytest.approx(7.68, rel=0.03)
    assert before.savings.energy_kwh - before.savings.baseline_kwh > 3
    home.document["battery"]["capacity_kwh"] = 7.68
    with home.daemon() as daemon:
        assert daemon.status.estimate.cycles == before.estimate.cycles > 0
        after = home.run(60)
    assert after.savings.total == pytest.approx(before.savings.total, abs=1e-6)
