import pytest

from hems.tariff.tariff import Tariff


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def tariff_of(home, service):
    def make(*sources, currency="EUR", **tariff):
        home.document["site"]["currency"] = currency
        local = [source if source["kind"] in ("mqtt", "csv") else {"url": service.url} | source for source in sources]
        home.document |= {
            "tariff": {"sell": {"energy_per_kwh": 0}, "sources": local} | tariff,
            "mqtt": {"host": "127.0.0.1"},
        }
        return Tariff(home.config)

    return make
