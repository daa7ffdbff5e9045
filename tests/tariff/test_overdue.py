import json
from datetime import datetime

import pytest
from structlog.testing import capture_logs

from hems.system.fetch import fetch
from tests.support.prices import CHARTS, ENTSOE, NOW, buy, charts

HOUR = 3600
MIDNIGHT = NOW + 16 * HOUR
AWATTAR = {"kind": "awattar"}


def awattar(hours):
    starts_ms = [(NOW + HOUR * i) * 1000 for i in range(hours)]
    return {"data": [{"start_timestamp": ms, "end_timestamp": ms + 3_600_000, "marketprice": 200} for ms in starts_ms]}


def problem_at(tariff, now_s):
    tariff.refresh(now_s)
    return tariff.alert


def test_an_outage_is_a_problem_from_the_afternoon_on_and_until_prices_return(service, tariff_of):
    service.always(200, charts(40))
    tariff = tariff_of(CHARTS)
    assert (problem_at(tariff, NOW), tariff.source_in_use) == (None, "energy-charts")
    service.always(404, b"")
    assert problem_at(tariff, MIDNIGHT + 14.9 * HOUR) is None
    assert problem_at(tariff, MIDNIGHT + 15 * HOUR) == (
        "prices are overdue from Wed 00:00 on; energy-charts: HTTP 404, no prices for these days"
    )
    assert tariff.refresh(MIDNIGHT + 24 * HOUR), "the plan must be made anew"
    assert ("does not trade" in tariff.alert, tariff.source_in_use) == (True, "estimate")
    assert "HTTP 404" in problem_at(tariff_of(CHARTS), MIDNIGHT + 24 * HOUR + 60), "a restart forgets nothing"
    service.always(200, charts(64))
    assert (problem_at(tariff, MIDNIGHT + 25 * HOUR), tariff.source_in_use) == (None, "energy-charts")


def test_a_gap_is_overdue_too(service, tariff_of):
    service.always(200, charts(16) | {"price": [100] * 4 + [None] + [100] * 11})
    assert problem_at(tariff_of(CHARTS), NOW) == (
        "prices are overdue from Mon 12:00 on; energy-charts: its prices have a gap on Mon 02 Jun at 12:00"
    )


def test_only_the_second_auction_is_named(service, tariff_of):
    position = "classificationSequence_AttributeInstanceComponent.position"
    series = f"<TimeSeries><{position}>2</{position}></TimeSeries>"
    service.always(200, f"<Publication_MarketDocument>{series}</Publication_MarketDocument>".encode())
    assert "second auction" in problem_at(tariff_of(ENTSOE), NOW)


def test_a_file_that_runs_out_and_a_topic_that_stays_silent_are_overdue(home, tariff_of):
    (home.folder / "old.csv").write_text("time,EUR/MWh\n2025-06-02T05:00Z,100\n2025-06-02T06:00Z,110")
    tariff = tariff_of({"kind": "csv", "path": "old.csv"}, {"kind": "mqtt", "topic": "prices"})
    assert problem_at(tariff, NOW) == (
        "prices are overdue from Mon 09:00 on; csv: its prices end on Mon 02 Jun at 09:00; mqtt: no prices so far"
    )


@pytest.mark.parametrize(
    ("zone", "currency", "prices_due", "hours", "in_time", "late"),
    [
        ("Europe/Helsinki", "EUR", None, 15, "15:59+03:00", "16:00+03:00"),
        ("Europe/London", "GBP", None, 16, "17:59+01:00", "18:00+01:00"),
        ("Europe/London", "GBP", "20:00", 16, "19:59+01:00", "20:00+01:00"),
        ("Europe/Madrid", "EUR", "21:00", 16, "20:59+02:00", "21:00+02:00"),
        ("Australia/Perth", "AUD", None, 2, "15:59+08:00", "16:00+08:00"),
    ],
)
def test_when_prices_are_due_follows_the_place(
    home, service, tariff_of, zone, currency, prices_due, hours, in_time, late
):
    home.document["site"]["timezone"] = zone
    rows = "".join(f"{NOW + HOUR * i:.0f},0.2\n" for i in range(hours))
    (home.folder / "today.csv").write_text(f"timestamp,price_per_kwh\n{rows}")
    tariff = tariff_of({"kind": "csv", "path": "today.csv"}, currency=currency, prices_due=prices_due)
    times_s = [datetime.fromisoformat(f"2025-06-02T{clock}").timestamp() for clock in (in_time, late)]
    assert [problem_at(tariff, time_s) is None for time_s in times_s] == [True, False]


@pytest.mark.parametrize("status", [404, 503])
def test_the_fallback_is_used_and_named_while_the_first_source_fails(service, tariff_of, status):
    service.answer = lambda request: (status, b"") if "bzn" in request.query else (200, awattar(16))
    tariff = tariff_of(CHARTS, AWATTAR)
    assert (buy(tariff), tariff.source_in_use) == (0.2, "awattar")
    assert f"energy-charts: HTTP {status}" in tariff.alert
    assert "overdue" not in tariff.alert
    service.always(200, charts(16))
    assert (buy(tariff, NOW + HOUR), tariff.source_in_use, tariff.alert) == (0.1, "energy-charts", None)


def test_the_daemon_reports_and_logs_overdue_prices(home, service):
    home.document["tariff"] = {"sources": [CHARTS | {"url": service.url}]}
    with capture_logs() as logs, home.daemon():
        status = home.run(2)
    assert "overdue" in status.alerts["prices"]
    assert any("energy-charts: HTTP 404" in line.get("reason", "") for line in logs)


def test_the_page_and_the_status_name_the_failing_source_and_the_one_in_use(home, service):
    service.answer = lambda request: (404, b"") if "bzn" in request.query else (200, awattar(40))
    home.document["tariff"] = {"sources": [source | {"url": service.url} for source in (CHARTS, AWATTAR)]}
    with home.daemon():
        home.run(5)
        page, status = (fetch(home.service.page_url + path).decode() for path in ("", "status.json"))
    assert json.loads(status)["price_source"] == "awattar"
    assert "(awattar)" in page
    assert all("energy-charts: HTTP 404" in text for text in (page, json.loads(status)["problem"]))
