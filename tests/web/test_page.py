import json

import pytest
import urllib3
from prometheus_client.parser import text_string_to_metric_families

from hems.model.records import Interval
from hems.status.explain import explain
from hems.status.locale import Locale
from hems.web.page import band_coverage
from tests.support.browser import browser_page, scrolls_sideways


def get(home, path, method="GET"):
    return urllib3.request(method, home.service.page_url + path, retries=False)


@pytest.mark.parametrize(
    ("width", "scheme", "background"), [(1280, "light", "rgb(244, 245, 242)"), (360, "dark", "rgb(18, 22, 20)")]
)
def test_the_page_loads_under_a_prefix_with_no_error_and_no_other_request(home, width, scheme, background):
    home.give_history()
    with home.daemon() as daemon, browser_page(viewport={"width": width, "height": 800}, color_scheme=scheme) as page:
        daemon.alerts.set("test", "<b id=injected>")
        home.run(20)
        url = f"{home.service.page_url}api/hassio_ingress/abc/"
        page.goto(url)
        assert page.inner_text("#why").startswith("Charging from the grid at 0.10 EUR for ")
        assert (page.errors, page.requested, scrolls_sideways(page)) == ([], [url], False)
        assert (page.locator("figure:has(path)").count(), page.locator("#injected").count()) == (4, 0)
        assert page.evaluate("getComputedStyle(document.body).backgroundColor") == background
        rows = [row.split() for row in page.locator("#periods tr").all_inner_texts()]
        assert " ".join(rows[1]) == "Mon 12:00 Charge from the grid 0.10 100 %"
        assert " ".join(rows[2][:6]) == "Mon 13:00 Cover the home 0.45"
        page.click("text=JSON")
        assert page.url == f"{url}status.json"


@pytest.mark.parametrize(("width", "has_touch"), [(1280, False), (320, True)])
def test_pointing_at_a_chart_shows_the_values_there(home, width, has_touch):
    shown = """chart => [...chart.querySelectorAll('a')].map(column => getComputedStyle(column, '::after').content)
        .filter(text => text != 'none').map(text => text.slice(1, -1).split('\\\\a '))"""
    home.give_history()
    with home.daemon(), browser_page(viewport={"width": width, "height": 800}, has_touch=has_touch) as page:
        home.run(5)
        page.goto(home.service.page_url)
        chart = page.locator("figure:has-text('Price') .plot")
        assert chart.evaluate(shown) == []
        for hours, text in {0.5: ["Mon 12:00-13:00", "buy: 0.100"], 6.5: ["Mon 18:00-19:00", "buy: 0.450"]}.items():
            # The axis runs from a day ago to two days ahead.
            position = {"x": chart.bounding_box()["width"] * (24 + hours) / 72, "y": 20}
            (chart.tap if has_touch else chart.hover)(position=position)
            assert chart.evaluate(shown) == [[*text, "sell: 0.080"]]
        assert (page.errors, scrolls_sideways(page)) == ([], False)


def test_endpoints(home):
    with home.daemon():
        assert (get(home, "").status, get(home, "healthz").status) == (200, 503)
        home.run(5)
        assert [get(home, path).status for path in ("healthz", "nothing", "../state/hems.db")] == [200, 404, 404]
        assert get(home, "", "POST").status == 405
        assert json.loads(get(home, "status.json").data)["plan"]["step_minutes"] == 60
        families = text_string_to_metric_families(get(home, "metrics").data.decode())
        metrics = {sample.name: sample.value for family in families for sample in family.samples}
        assert (metrics["hems_plans_total"], metrics["hems_controlling"], "hems_soh_percent" in metrics) == (
            1,
            1,
            False,
        )
        home.clock.sleep(100)
        assert get(home, "healthz").data == b"the inner loop has stopped\n"


def test_a_port_that_is_taken_does_not_stop_the_daemon(home):
    home.document["web"]["port"] = home.server.port
    with home.daemon():
        status = home.run(5)
    assert (list(status.alerts), status.since_start.plans) == (["web"], 1)


def window(start, end, price):
    return {"start": start, "end": end, "energy_per_kwh": price}


@pytest.mark.parametrize(
    ("buy", "more", "sentence"),
    [
        (
            {"energy_per_kwh": 0.3, "windows": [window("18:00", "20:00", 0.52)]},
            {"rules": {"allow_grid_charging": False, "reserve_percent": 30}},
            "Holding 1.5 kWh for 18:00-20:00, when power costs 0.52 EUR.",
        ),
        (
            {"energy_per_kwh": 0.3, "windows": [window("12:00", "13:00", 0.5)]},
            {},
            "Covering 1.0 kW of the home's load, which would cost 0.50 EUR a kWh from the grid.",
        ),
        ({"energy_per_kwh": 0.3}, {"rules": {"reserve_percent": 80}}, "Charging from the grid to restore the reserve."),
        (
            {"energy_per_kwh": 0.3},
            {"rules": {"reserve_percent": 80}, "control": {}},
            "Only observing; hems would be charging from the grid to restore the reserve.",
        ),
    ],
)
def test_the_sentence_gives_the_reason(home, buy, more, sentence):
    home.give_history()
    home.document["tariff"]["buy"] = buy
    home.document |= more
    with home.daemon():
        assert explain(home.run(5), Locale(home.config.site.zone, "EUR")) == sentence


def test_calibration_is_judged_on_whole_planning_steps():
    def hour(index, loads_kw):
        return [
            Interval(3600 * index + 900 * i, 900, 900, load_kw, None, band_low_kw=1, band_high_kw=2, band_s=3600)
            for i, load_kw in enumerate(loads_kw)
        ]

    hours = [hour(i, [0, 0, 0, 6] if i < 15 else [3] * 4) for i in range(20)] + [hour(20, [9])]
    assert band_coverage([interval for quarters in hours for interval in quarters]) == 0.75
