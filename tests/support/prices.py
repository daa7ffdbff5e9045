"""Price sources and their replies, around one morning."""

from datetime import datetime

NOW = datetime.fromisoformat("2025-06-02T06:00Z").timestamp()
TOKEN = "s3cret-t0ken"
NO_DATA = "<Acknowledgement_MarketDocument><Reason><text>{}</text></Reason></Acknowledgement_MarketDocument>"


def buy(tariff, now_s=NOW):
    tariff.refresh(now_s)
    prices = tariff.prices(now_s, now_s + 1)
    return None if prices.slot_at(now_s) is None else round(prices.buy_per_kwh[prices.slot_at(now_s)], 6)


def charts(hours, price=100.0):
    return {"unix_seconds": [NOW + 3600 * i for i in range(hours)], "price": [price] * hours}


CHARTS = {"kind": "energy-charts", "bidding_zone": "DE-LU"}
ENTSOE = {"kind": "entsoe", "bidding_zone": "DE-LU", "token": TOKEN}
TIBBER = {"kind": "tibber", "token": TOKEN}
