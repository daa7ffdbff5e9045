import json
from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest

from hems.model.errors import InputError
from hems.model.time import iso
from hems.sim.clock import SteppedClock
from hems.tariff.past import past_market
from tests.support.prices import CHARTS, ENTSOE, NO_DATA, NOW, TIBBER, TOKEN

DAY = 86400
END = NOW // DAY * DAY - 30 * DAY
OCTOPUS = {"kind": "octopus", "product": "AGILE", "region": "C"}


def per_mwh(time_s):
    return 50 + time_s // 3600 % 97


def instant(text):
    return datetime.fromisoformat(text).timestamp()


def history(request):
    """Each service's reply for whatever period it is asked."""
    query = request.query
    if "bzn" in query:
        hours = range(int(query["start"]), int(query["end"]), 3600)
        return 200, {"unix_seconds": list(hours), "price": [per_mwh(time_s) for time_s in hours]}
    if "start" in query:
        hours = range(int(query["start"]) // 1000, int(query["end"]) // 1000, 3600)
        return 200, {"data": [{"start_timestamp": 1000 * time_s, "marketprice": per_mwh(time_s)} for time_s in hours]}
    if "period_from" in query:
        hours = np.arange(instant(query["period_from"]), instant(query["period_to"]), 3600).tolist()
        rates = [{"valid_from": iso(s), "valid_to": iso(s + 3600), "value_inc_vat": per_mwh(s) / 10} for s in hours]
        return 200, {"results": rates[::-1]}
    start_s, end_s = (instant(f"{query[key][:8]}T{query[key][8:]}Z") for key in ("periodStart", "periodEnd"))
    points = "".join(
        f"<Point><position>{i}</position><price.amount>{per_mwh(time_s)}</price.amount></Point>"
        for i, time_s in enumerate(np.arange(start_s, end_s, 3600), 1)
    )
    period = f"<timeInterval><start>{iso(start_s)}</start><end>{iso(end_s)}</end></timeInterval>{points}"
    series = f"<TimeSeries><Period><resolution>PT60M</resolution>{period}</Period></TimeSeries>"
    return 200, f"<Publication_MarketDocument>{series}</Publication_MarketDocument>".encode()


@pytest.fixture
def clock():
    return SteppedClock(NOW, lambda _: None)


@pytest.fixture
def past(home, service, tariff_of, clock):
    def get(*sources, days=10, currency="EUR", **more):
        tariff_of(*sources, currency=currency)
        service.requests.clear()
        return past_market(home.config, END - days * DAY, END, clock=clock, **more)

    service.answer = history
    return get


def assert_whole(market, days):
    times_s = np.arange(END - days * DAY, END, 1800)
    (series,) = market.values()
    np.testing.assert_allclose(series.at(times_s), per_mwh(times_s) / 1000)


@pytest.mark.parametrize(
    ("source", "currency", "days", "requests", "per_minute"),
    [
        (CHARTS, "EUR", 400, 2, 2),
        ({"kind": "awattar"}, "EUR", 200, 2, 60),
        (ENTSOE, "EUR", 60, 3, 400),
        (OCTOPUS, "GBP", 60, 3, 400),
    ],
)
def test_history_is_fetched_once_within_the_limits(service, clock, past, source, currency, days, requests, per_minute):
    times_s, progress = [], []
    service.answer = lambda request: times_s.append(clock.now_s()) or history(request)
    market = past(source, days=days, currency=currency, progress=lambda *counts: progress.append(counts))
    assert_whole(market, days + 15)
    assert progress == [(done, requests) for done in range(requests + 1)]
    assert min(later - earlier for earlier, later in pairwise(times_s)) >= 60 / per_minute
    clock.sleep(30 * DAY)
    assert_whole(past(source, days=days, currency=currency), days)
    assert service.requests == []


def test_a_longer_period_fetches_only_the_rest_and_keeps_the_pause_of_the_run_before(service, clock, past):
    past(CHARTS, days=10)
    assert_whole(past(CHARTS, days=12), 12)
    (request,) = service.requests
    assert (int(request.query["end"]) - int(request.query["start"]), clock.now_s() - NOW >= 30) == (2 * DAY, True)


def test_a_short_retry_after_is_waited_for_and_a_long_one_ends_the_run(service, clock, past):
    service.answer = lambda request: (429, b"", ("Retry-After", "45")) if clock.now_s() < NOW + 45 else history(request)
    assert_whole(past(CHARTS), 10)
    assert len(service.requests) == 2
    service.always(429, b"", ("Retry-After", "600"))
    for requests in (1, 0):
        with pytest.raises(InputError, match="no request for 10 minutes"):
            past(ENTSOE)
        assert len(service.requests) == requests


def test_a_run_that_was_cut_short_goes_on_where_it_stopped(service, past):
    notes = []
    service.answer = lambda request: history(request) if len(service.requests) < 3 else (503, b"")
    past(ENTSOE, days=60, note=notes.append)
    assert notes == ["entsoe: HTTP 503: the service has a fault"]
    service.answer = history
    assert_whole(past(ENTSOE, days=60), 60)
    assert len(service.requests) == 1


def test_a_later_source_fills_in_for_days_that_cannot_be_right(service, past):
    def answer(request):
        status, reply = history(request)
        if "bzn" in request.query:
            reply["price"][-72:-48] = [0] * 24
        return status, reply

    notes, service.answer = [], answer
    assert_whole(past(CHARTS, {"kind": "awattar"}, note=notes.append), 10)
    assert service.requests[1].query == {"start": f"{END - 3 * DAY:.0f}000", "end": f"{END - 2 * DAY:.0f}000"}
    assert notes == [f"energy-charts: its prices from {iso(END - 3 * DAY)} cannot be right: they are all zero"]


@pytest.mark.parametrize(
    ("source", "answer", "reason"),
    [
        (TIBBER, (500, b""), "period: give past prices with --prices"),
        (CHARTS, (404, b""), "HTTP 404.*--prices"),
        (ENTSOE, (200, NO_DATA.format(f"Bad {TOKEN}").encode()), r"Bad \*\*\*"),
    ],
)
def test_without_history_the_error_says_why_and_what_to_do(service, past, source, answer, reason):
    service.always(*answer)
    with pytest.raises(InputError, match=reason):
        past(source)


def test_a_file_is_read_as_the_daemon_reads_it(home, past):
    rows = "".join(f"{iso(time_s)},{1.21 * per_mwh(time_s):.2f}\n" for time_s in np.arange(END - DAY, END, 3600))
    (home.folder / "spot.csv").write_text(f"time,EUR/MWh\n{rows}")
    assert_whole(past({"kind": "csv", "path": "spot.csv", "includes_vat_percent": 21}, days=1), 1)
    with pytest.raises(InputError, match=r"gone\.csv"):
        past({"kind": "csv", "path": "gone.csv"})


def test_a_fixed_tariff_needs_nothing(home):
    assert past_market(home.config, END - DAY, END) == {}


def test_a_backtest_needs_only_the_meters_file(home, hems, service, tariff_of):
    hours_s = np.arange(END - 3 * DAY, END, 3600)
    (home.folder / "meter.csv").write_text("timestamp,net_load_kw\n" + "".join(f"{iso(s)},0.5\n" for s in hours_s))
    service.answer = history
    tariff_of(CHARTS, buy={"levies_per_kwh": 0.1})
    for fetches in (True, False):
        arguments = (home.folder / "meter.csv", "--config", home.config_file(), "--controllers", "none", "--json")
        result = hems("backtest", *arguments)
        cost = json.loads(result.stdout)["homes"]["meter"]["none"]["total_cost"]
        assert cost == pytest.approx(0.5 * (per_mwh(hours_s) / 1000 + 0.1).sum(), abs=0.005)
        assert (len(service.requests), "Fetching" in result.stderr) == (1, fetches)
