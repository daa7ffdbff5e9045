"""The saving that the page shows, beside the true one, on plants that differ from their config."""

from dataclasses import replace
from typing import Any

from benchmarks.homes import data_folder, histories, instant_s, protocol
from benchmarks.targets import Targets
from hems.model.history import History
from hems.sim.demo import Demo, script_of
from hems.sim.losses import PLANTS
from tests.support.books import Books, load_of, night_timer, self_consumption

WORN = PLANTS["worn"]
OTHERS: dict[str, dict[str, Any]] = {
    "whole percents": {"losses": WORN, "soc_step_percent": 1},
    "steps of 5 %": {"losses": WORN, "soc_step_percent": 5},
    "5 points too high halfway": {"losses": WORN, "soc_bend_percent": 5},
    "floor 15 %, top 98 %": {"losses": WORN, "floor_percent": 15, "top_percent": 98},
    "140 % of the capacity": {"losses": replace(WORN, capacity_share=1.4)},
}


def years(history: History, targets: Targets) -> None:
    """The books alone, at a reading every five minutes. Under the timer, the baseline is mostly simulated."""
    hours = min(365 * 24, (history.end_s - history.start_s) // 3600 - 1)

    def year(name: str, plant: dict[str, Any], wish: Any) -> None:
        books = Books(start_s=history.start_s, tick_s=300, **plant).run(hours, load_of(history), wish)
        shown, true = books.savings.total, books.true_saving
        if name.startswith("worn"):
            targets.at_most(f"{name}: {shown:.2f} for {true:.2f}", abs(shown - true), 5, "EUR")
        else:
            print(f"{f'{name}: {shown:.2f} for {true:.2f}':56}{abs(shown - true):9.2f} EUR", flush=True)

    print(f"{hours / 24:.0f} days. What is shown, for what is true, and the error:")
    year("worn, released", {"losses": WORN}, lambda _: None)
    year("worn, self-consumption", {"losses": WORN}, self_consumption)
    year("worn, night timer", {"losses": WORN}, night_timer)
    for name, plant in OTHERS.items():
        year(f"{name}, night timer", plant, night_timer)


def main() -> None:
    data, targets = data_folder(__doc__), Targets()
    (history,) = histories(data / "owners" / "homes", "de_konstanz.csv").values()
    years(history, targets)
    script = script_of(history, protocol(data).market, instant_s("2025-09-22"), hours=21 * 24)
    demo = Demo(script, None, lambda _service: None, WORN).run()
    shown, true = demo["saving_shown"], demo["saving_true"]
    targets.at_most(f"three weeks of the demo on worn: {shown:.2f} for {true:.2f}", abs(shown - true), 0.75, "EUR")
    targets.exit()


if __name__ == "__main__":
    main()
