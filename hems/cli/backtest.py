"""`hems backtest`."""

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from hems.cli.file_options import file_options, print_notes
from hems.cli.options import EXISTING_FILE, NEW_FILE, Instant, json_option, print_json, print_table, require_folders
from hems.files.hints import Hints
from hems.model.controllers import BACKTEST_CONTROLLERS
from hems.model.errors import InputError

_ALL_CONTROLLERS = (*BACKTEST_CONTROLLERS, "timer")


def _controllers(_context: click.Context, _option: click.Parameter, text: str | None) -> list[str] | None:
    if text is None:
        return None
    names = list(dict.fromkeys(name.strip() for name in text.split(",")))
    for name in names:
        if name not in _ALL_CONTROLLERS:
            raise click.BadParameter(f"{name!r} is unknown; choose from {', '.join(_ALL_CONTROLLERS)}")
    return names


@click.command("backtest")
@click.argument("files", nargs=-1, required=True, type=EXISTING_FILE)
@click.option("--prices", "prices_path", type=EXISTING_FILE, help="Past prices.")
@click.option(
    "--config", "config_path", type=EXISTING_FILE, help="Use this battery and tariff, not the paper's protocol."
)
@click.option("--from", "start_s", type=Instant(), help="The start, in UTC. Earlier rows are history.")
@click.option("--to", "end_s", type=Instant(), help="The end, which is not included.")
@click.option("--controllers", callback=_controllers, help=f"Some of {','.join(_ALL_CONTROLLERS)}.")
@click.option("--one-home", is_flag=True, help="The files are parts of one home, not a home each.")
@click.option("--cold-start", is_flag=True, help="Hide all rows before the start from the forecaster.")
@click.option("--battery-kwh", type=click.FloatRange(0.1, 500), help="Another capacity.")
@click.option("--battery-kw", type=click.FloatRange(0.1, 100), help="Another charge and discharge power.")
@click.option("--efficiency", type=click.FloatRange(0.5, 1), help="Another efficiency, each way.")
@click.option("--step-minutes", type=click.Choice([15, 30, 60]), help="Another planning step.")
@click.option("--replan-minutes", type=click.Choice([5, 10, 15, 20, 30, 60]), help="Another replanning period.")
@click.option("--jobs", type=click.IntRange(1, 256), help="How many cores to use.  [default: all]")
@click.option("--csv", "csv_path", type=NEW_FILE, help="Write a row per home and controller.")
@click.option("--report", "report_path", type=NEW_FILE, help="Write a self-contained HTML page.")
@json_option
@file_options
def command(
    files: tuple[Path, ...],
    prices_path: Path | None,
    config_path: Path | None,
    start_s: float | None,
    end_s: float | None,
    controllers: list[str] | None,
    one_home: bool,
    cold_start: bool,
    jobs: int | None,
    csv_path: Path | None,
    report_path: Path | None,
    as_json: bool,
    hints: Hints,
    **overrides: Any,
) -> None:
    """Replay homes, and see what each controller would have cost."""
    from hems.config.load import load_config
    from hems.files.reader import read_history
    from hems.sim.backtest import results, setup, study, tables
    from hems.sim.backtest.terms import prepare_home

    require_folders(csv_path, report_path)
    if start_s is not None and end_s is not None and end_s <= start_s:
        raise InputError("--to must be later than --from")
    config = load_config(config_path) if config_path else None
    controllers = controllers or list(_ALL_CONTROLLERS if config else BACKTEST_CONTROLLERS)
    hints = replace(hints, zone=hints.zone or (config.site.zone if config else None))
    terms = setup.terms_of(config, prices_path, hints, setup.Overrides(**overrides))
    terms = replace(terms, start_s=start_s or -math.inf, end_s=end_s or math.inf, cold_start=cold_start)

    homes = []
    for name, paths in _files_by_home(files, one_home).items():
        history, notes = read_history(paths, hints)
        print_notes(notes if len(files) == len(paths) else [])
        homes.append(prepare_home(name, history, terms))
    studies = [study.Study(homes, terms, controllers)]
    units = studies[0].plan_count
    with click.progressbar(length=units, label="Replaying", file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        (outcomes,) = study.run_studies(studies, jobs or study.available_cores(), bar.update)

    document = results.results_of(outcomes, terms)
    if csv_path:
        tables.write_csv(document, csv_path)
    if report_path:
        from hems.sim.backtest.report import render_report

        report_path.write_text(render_report(outcomes, terms, document), encoding="utf-8")
    if as_json:
        print_json(document)
        return
    click.echo(f"Means over {len(homes)} homes:" if len(homes) > 1 else f"{homes[0].name}:")
    print_table(tables.table_of(document["summary"], terms.currency))
    click.echo("\n".join(["", *tables.remarks_on(document)]))


def _files_by_home(files: tuple[Path, ...], one_home: bool) -> dict[str, list[Path]]:
    names = [path.name.partition(".")[0] for path in files]
    if one_home:
        return {names[0]: list(files)}
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"two files would both be the home {repeated!r}; rename one, or join them with --one-home")
    return {name: [path] for name, path in zip(names, files, strict=True)}
