"""Past prices where no file is given: from the config's sources, or else as the daemon recorded them."""

import numpy as np

from hems.config.schema import Config
from hems.config.tariff import Formula, SellFormula
from hems.model.errors import InputError
from hems.tariff.market import Market, between
from hems.tariff.past import Note, Progress, past_market
from hems.tariff.retail import Retail

_ENOUGH = 0.9
"""The sources must price this share of what the daemon did."""


def past_prices(
    config: Config, start_s: float, end_s: float, paid: Market, note: Note, progress: Progress | None
) -> tuple[Config, Market]:
    """Recorded prices are final, so the config that comes with them adds nothing to them."""
    paid = between(paid, start_s, end_s)
    paid_s = paid["buy"].start_s if paid else np.zeros(0)
    try:
        market = past_market(config, start_s, end_s + config.planner.horizon().longest_s, progress, note)
    except InputError as error:
        if not len(paid_s):
            raise
        note(str(error))
    else:
        prices = Retail(config.tariff, config.site.zone).prices(market, start_s, end_s)
        if np.isin(paid_s, prices.start_s[~prices.estimated]).sum() >= _ENOUGH * len(paid_s):
            return config, market
    note("The tariff's sources give too few past prices, so those that hems recorded are used.")
    final = config.tariff.model_copy(update={"buy": Formula(), "sell": SellFormula(), "sources": ()})
    return config.model_copy(update={"tariff": final}), paid
