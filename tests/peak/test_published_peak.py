"""What the status, the page and Home Assistant get under a peak price."""

import re
from pathlib import Path

from hems.model.peak import PeakStatus, Shaving
from hems.mqtt.discovery import peak_entities
from tests.web.test_published import published


def test_the_months_peak_is_published_and_in_the_manual(home):
    document, page = published(home, peak=PeakStatus(3.2, 2.8, Shaving(3.2, 3.5, 3.5, 3.5, 1.5)))
    keys = {key: value for key, value in document.items() if "peak" in key}
    assert keys == {"month_peak_kw": 3.2, "month_peak_cost": 2.8, "peak_level_kw": 3.5, "peak_kept_kwh": 1.5}
    assert "3.2 kW, 2.80 EUR Kept against peaks over 3.5 kW 1.5 kWh" in page
    entities = peak_entities("EUR")
    assert [keys[re.search(r"json\.(\w+)", one["value_template"])[1]] for one in entities.values()] == [3.2, 2.8]
    manual = (Path(__file__).parents[2] / "docs/peak.md").read_text()
    assert all(f"`{name}`" in manual for name in [*keys, *(f"sensor.hems_{key}" for key in entities)])
