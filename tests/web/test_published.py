"""What the page and the documents say of savings, prices and the battery."""

import re
from dataclasses import replace
from pathlib import Path

from hems.model.estimate import Estimate, LossCurve
from hems.model.reading import BatteryHealth
from hems.model.records import Savings
from hems.status.documents import plan_document, status_document
from hems.status.locale import Locale
from hems.web.metrics import render_metrics
from hems.web.page import render_page


def published(home, **changes):
    """The status document, and the page's text."""
    with home.daemon():
        status, locale = replace(home.run(5), **changes), Locale(home.config.site.zone, "EUR")
    page = render_page(status, [], [], locale, False).partition("</style>")[2]
    return status_document(status, locale), " ".join(re.sub("<[^>]*>", " ", page).split())


def test_the_saving_after_wear_leads_and_the_released_keys_stay_before_wear(home):
    savings = Savings(1, 1, bill=90, baseline_bill=100, before_today=7, extra_wear=4, extra_wear_before_today=3)
    document, page = published(home, savings=savings)
    assert "Saved, after wear Today 2.00 EUR In total 6.00 EUR Before wear 10.00 EUR" in page
    keys = ("today", "total", "today_after_wear", "total_after_wear")
    assert [document[f"saving_{key}"] for key in keys] == [3, 10, 2, 6]


def test_a_negative_feed_in_price_is_published_without_the_owners_opting_in(home):
    home.give_history()
    windows = [{"start": "12:00", "end": "14:00", "energy_per_kwh": -0.05}]
    home.document["tariff"]["sell"] = {"energy_per_kwh": 0.08, "windows": windows}
    document, page = published(home)
    assert document["curtail"] is True
    assert "Feed-in costs money Mon 12:00-14:00, Tue 12:00-14:00. hems does not hold PV back itself." in page
    assert plan_document(home.service.daemon.status.planned, 7.68)["curtail"][:4] == [1, 1, 0, 0]


def test_a_cap_on_the_output_is_shown(home):
    document, page = published(home, output_cap_kw=1.5)
    assert (document["output_cap_kw"], "Output capped at 1.5 kW" in page) == (1.5, True)


def test_the_price_source_and_what_was_learned_are_shown_as_text(home):
    estimate = Estimate(6.8, 0.93, 0.94, LossCurve(0.05, 0.05, idle_kw=0.044), cycles=12)
    document, page = published(home, price_source="awattar", estimate=estimate, mismatches=("Less <b>than 8.",))
    assert "Price a kWh (awattar) 0.10 EUR" in page
    assert "Less &lt;b&gt;than 8. Learned from 12.0 full cycles Usable capacity 6.8 kWh" in page
    keys = ("price_source", "learned_capacity_kwh", "learned_idle_kw", "config_mismatch", "power_cut")
    assert [document[key] for key in keys] == ["awattar", 6.8, 0.044, "Less <b>than 8.", False]


def test_the_manual_lists_exactly_the_metrics_and_every_key(home):
    manual = (Path(__file__).parents[2] / "docs/home-assistant.md").read_text()
    document, _ = published(home, output_cap_kw=2.0, health=BatteryHealth(50, 98, 3.2, 3.3, 18, 21, 0))
    unknown = {key for key, value in document.items() if value is None}
    assert unknown == {"problem", "mode_until", "released_because", "price_source", "config_mismatch"}  # All text.
    served = re.findall(r"^hems_\w+", render_metrics(document).decode(), re.M)
    assert sorted(re.findall(r"`(hems_\w+)`", manual)) == sorted(served)
    keys = document | plan_document(home.service.daemon.status.planned, 7.68)
    assert [key for key in keys if f"`{key}`" not in manual] == []
