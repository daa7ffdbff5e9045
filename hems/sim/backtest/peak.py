"""A planning controller's meter and guard in a replay, where the tariff has a peak price."""

from collections.abc import Sequence

from hems.model.history import History
from hems.model.installation import Installation
from hems.model.loads import Need
from hems.model.peak import PeakMeter, PeakTariff, Shaving
from hems.model.prices import Prices
from hems.peak.meter import counted
from hems.peak.shaver import Shaver
from hems.sim.backtest.storage import Storage


class PeakWatch:
    def __init__(self, tariff: PeakTariff, record: History, storage: Storage) -> None:
        self._shaver, self._meter, self._record, self._storage = Shaver(tariff), PeakMeter(), record, storage

    def for_planning(self, installation: Installation, steps: Prices, needs: Sequence[Need]) -> Installation:
        energy_kwh = self._storage.believed_kwh
        return self._shaver.for_planning(self._meter, self._record, steps, installation, energy_kwh, needs)

    def shaving(self, needs: Sequence[Need], now_s: float, hold_s: float) -> Shaving:
        storage = self._storage
        return self._shaver.shaving(self._meter, storage.believed, storage.believed_kwh, needs, now_s, hold_s)

    def count(self, start_s: float, seconds: float, grid_kw: float) -> None:
        self._meter, _ = counted(self._meter, self._shaver.tariff, start_s, seconds, grid_kw)
