"""A backtest's results as a table, in words and as CSV."""

import csv
from pathlib import Path

from hems.sim.backtest.results import Row

_COLUMNS = (
    ("saving", "Saving {}", "{:z.2f}"),
    ("total_cost", "Bill {}", "{:.2f}"),
    ("wear_cost", "Wear {}", "{:.2f}"),
    ("import_kwh", "Import kWh", "{:.0f}"),
    ("import_cost", "Cost {}", "{:.2f}"),
    ("export_kwh", "Export kWh", "{:.0f}"),
    ("export_revenue", "Revenue {}", "{:.2f}"),
    ("peak_cost", "Peak {}", "{:.2f}"),
    ("curtailed_kwh", "Curtailed kWh", "{:.0f}"),
    ("unmet_kwh", "Unmet kWh", "{:.1f}"),
    ("regret", "Regret", "{:.1%}"),
    ("capture", "Capture", "{:.1%}"),
    ("rank", "Rank", "{:.2f}"),
    ("battery_cycles", "Cycles", "{:.0f}"),
    ("solver_failures", "Failures", "{:.0f}"),
)
_ONLY_WHERE_NOT_ZERO = ("peak_cost", "curtailed_kwh", "unmet_kwh")
_CSV_KEYS = (
    *("import_kwh", "import_cost", "export_kwh", "export_revenue", "total_cost", "regret", "capture", "rank"),
    *("battery_cycles", "solver_failures", "wear_cost", "saving", "curtailed_kwh", "unmet_kwh", "peak_cost"),
)
"""Programs may read these by position, so new ones go last."""


def table_of(rows: dict[str, Row], currency: str) -> list[list[str]]:
    """A header, and then the controllers with the largest saving first."""
    unused = [key for key in _ONLY_WHERE_NOT_ZERO if not any(row[key] for row in rows.values())]
    columns = [column for column in _COLUMNS if column[0] not in unused]
    table = [["Controller", *(title.format(currency) for _, title, _ in columns)]]
    for name, row in sorted(rows.items(), key=lambda item: -item[1]["saving"]):
        table.append([name, *("-" if row[key] is None else form.format(row[key]) for key, _, form in columns)])
    return table


def remarks_on(results: Row) -> list[str]:
    """The forecast's quality, and every gap."""
    remarks = []
    if quality := results["forecast"]:
        error = (
            ""
            if quality["mae_vs_yesterday"] is None
            else f', error {quality["mae_vs_yesterday"]:.2f} of "same hour yesterday"'
        )
        remarks.append(
            f"Forecast: pinball loss {quality['pinball_loss_kw']:.3f} kW{error}; "
            f"the 80 % band held {quality['coverage_80']:.1%}."
        )
    for name, data in results["data"].items():
        for lacking in ("load", "price"):
            if hours := data[f"hours_without_{lacking}"]:
                remarks.append(f"{name}: {hours:g} hours have no {lacking} and are left out.")
    return remarks


def write_csv(documents: dict[str, Row], path: Path) -> None:
    """With several documents, a last column names each row's."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer, is_named = csv.writer(file), len(documents) > 1
        writer.writerow(["home", "controller", *_CSV_KEYS, *["config"] * is_named])
        for config, results in documents.items():
            for home, rows in results["homes"].items():
                for name, row in rows.items():
                    values = ("" if row[key] is None else round(row[key], 6) for key in _CSV_KEYS)
                    writer.writerow([_as_text(home), name, *values, *[_as_text(config)] * is_named])


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name
