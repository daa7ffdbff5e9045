"""The status for Prometheus. What is unknown is left out."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from hems.status.documents import Document

_COUNTERS = (
    "import_kwh",
    "export_kwh",
    "charge_kwh",
    "discharge_kwh",
    "pv_kwh",
    "plans",
    "solver_failures",
    "modbus_writes",
)


class _StatusCollector(Collector):
    def __init__(self, document: Document) -> None:
        self._values = document | {
            "problem": bool(document["problem"]),
            "controlling": document["state"] == "controlling",
        }

    def collect(self) -> Iterator[Metric]:
        for key, value in self._values.items():
            if isinstance(value, int | float):
                family = CounterMetricFamily if key in _COUNTERS else GaugeMetricFamily
                # To Prometheus, `_total` marks a counter, and a saving can fall.
                yield family(f"hems_{key.replace('_total', '')}", key.replace("_", " "), float(value))


def render_metrics(document: Document) -> bytes:
    registry = CollectorRegistry()
    registry.register(_StatusCollector(document))
    return generate_latest(registry)
