"""Where prices come from, and how they become what the household pays and earns."""

from hems.config.section import Section


class TariffConfig(Section):
    buy_per_kwh: float
    """A flat price for buying."""
    sell_per_kwh: float
    """A fixed feed-in rate."""
