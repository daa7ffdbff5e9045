"""Holding PV back while feed-in costs money: when the cap is sent, and what is said if that fails."""

import math
from collections.abc import Callable

import structlog

from hems.control.curtailment import MARGIN_KW, OutputCap
from hems.daemon.alerts import Alerts
from hems.devices.inverter import Inverter
from hems.devices.link import DeviceError
from hems.model.reading import Reading

_LEAST_WINDOW_S = 30
_REFRESH_S = 10
_RETRY_S = 5

log = structlog.get_logger()


class Curtailer:
    def __init__(
        self, inverter: Inverter, send: Callable[[float | None], bool], export_limit_kw: float, alerts: Alerts
    ) -> None:
        """`send` is `Custody.cap_output`."""
        self.cap_kw: float | None = None
        """The one that the inverter last accepted."""
        self._inverter, self._send, self._alerts = inverter, send, alerts
        self._rule = OutputCap(max(_LEAST_WINDOW_S, 2 * inverter.traits.max_dead_time_s), export_limit_kw)
        self._sent_s = self._retry_s = -math.inf

    def tick(self, reading: Reading | None, now_s: float) -> None:
        """Pass the fresh reading while curtailment is wanted. Without one, the cap is lifted."""
        cap_kw = self._rule.cap_kw(reading, self._inverter.least_output_cap_kw, now_s)
        if now_s < self._retry_s or not self._is_due(cap_kw, now_s):
            return
        try:
            is_ours = self._send(cap_kw)
        except DeviceError as error:
            verb = "lifted" if cap_kw is None else "set"
            self._alerts.set("curtailment", f"the cap on PV could not be {verb}: {error}")
            self._retry_s = now_s + _RETRY_S
            return
        is_blocked = cap_kw is not None and not is_ours
        self._alerts.set(
            "curtailment", "PV is not curtailed, because another controller limits the inverter" if is_blocked else None
        )
        if is_blocked:
            cap_kw, self._retry_s = None, now_s + _REFRESH_S
        if (cap_kw is None) != (self.cap_kw is None):
            log.info("no longer curtailing PV" if cap_kw is None else "curtailing PV, because feed-in costs money")
        self.cap_kw, self._sent_s = cap_kw, now_s

    def _is_due(self, cap_kw: float | None, now_s: float) -> bool:
        """A rise cannot wait, since the house imports meanwhile. A fall goes with the next refresh."""
        if cap_kw is None or self.cap_kw is None:
            return True
        return cap_kw > self.cap_kw + MARGIN_KW / 2 or now_s - self._sent_s >= _REFRESH_S
