"""A home's past as the daemon would have stored it, which is all that a forecaster may see."""

import math

import numpy as np

from hems.model.history import History
from hems.model.time import QUARTER_S


def stored(history: History) -> History:
    """The daemon keeps nothing finer than quarter-hours."""
    return history.resampled(QUARTER_S) if history.step_s < QUARTER_S else history


class CensoredRecord:
    """No meter sees PV that was held back, and how much that is depends on what the battery did."""

    def __init__(self, truth: History) -> None:
        whole = stored(truth)
        self._net_load_kw = whole.net_load_kw.copy()
        self._pv_kw = None if whole.pv_kw is None else whole.pv_kw.copy()
        self._share = np.zeros(len(whole)) if whole.curtailed_share is None else np.nan_to_num(whole.curtailed_share)
        self.history = History(whole.start_s, whole.step_s, self._net_load_kw, self._pv_kw, self._share)
        """Its arrays change in place."""

    def hide(self, start_s: float, seconds: float, curtailed_kw: float) -> None:
        start, end = ((time_s - self.history.start_s) / self.history.step_s for time_s in (start_s, start_s + seconds))
        for i in range(max(math.floor(start), 0), min(math.ceil(end), len(self._share))):
            part = min(end, i + 1) - max(start, i)
            self._net_load_kw[i] += part * curtailed_kw
            self._share[i] = min(self._share[i] + part, 1.0)
            if self._pv_kw is not None:
                self._pv_kw[i] = np.maximum(self._pv_kw[i] - part * curtailed_kw, 0.0)
