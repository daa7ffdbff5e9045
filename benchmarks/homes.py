"""The benchmark's homes and protocol. The data is not ours to ship, so its folder is an argument."""

import argparse
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from hems.config.home import PlannerConfig
from hems.files.hints import Hints
from hems.files.reader import read_history
from hems.model.history import History
from hems.sim.backtest.setup import Overrides, terms_of
from hems.sim.backtest.terms import Terms


def data_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder with homes/, fast/, prices/ and problems/")
    folder: Path = parser.parse_args().data
    return folder


def instant_s(date: str) -> float:
    return datetime.fromisoformat(date).replace(tzinfo=UTC).timestamp()


def protocol(data: Path) -> Terms:
    terms = terms_of(None, data / "prices" / "paper_tariff_2025.csv", Hints(), Overrides())
    return replace(terms, start_s=instant_s("2025-07-20"), end_s=instant_s("2025-12-20"))


def as_daemon(terms: Terms) -> Terms:
    """The same battery and prices, known and planned for as the daemon would."""
    planner = PlannerConfig()
    installation = replace(terms.installation, smpc_hours=planner.smpc_hours)
    return replace(terms, installation=installation, horizon=planner.horizon(), is_live=True)


def histories(folder: Path, pattern: str = "*.csv") -> dict[str, History]:
    return {path.name.partition(".")[0]: read_history([path], Hints())[0] for path in sorted(folder.glob(pattern))}
