"""`hems backtest`."""

import atexit
import gc
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hems.cli.file_options import file_options, print_notes
from hems.cli.options import EXISTING_FILE, NEW_FILE, Instant, json_option, print_json, print_table, require_folders
from hems.cli.plant_option import plant_option
from hems.model.controllers import BACKTEST_CONTROLLERS

if TYPE_CHECKING:
    from hems.sim.backtest.answer import Answer

_ALL_CONTROLLERS = (*BACKTEST_CONTROLLERS, "timer")
_BAR_WIDTH = 30


def _controllers(_context: click.Context, _option: click.Parameter, text: str | None) -> list[str] | None:
    if text is None:
        return None
    if text == "all":
        return list(_ALL_CONTROLLERS)
    names = list(dict.fromkeys(name.strip() for name in text.split(",")))
    for name in names:
        if name not in _ALL_CONTROLLERS:
            raise click.BadParameter(f"{name!r} is unknown; choose from {', '.join(_ALL_CONTROLLERS)}")
    return names


def _sessions(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[tuple[str, Path]]:
    parts = [text.partition("=") for text in texts]
    if not all(name and path for name, _, path in parts):
        raise click.BadParameter("write NAME=FILE, where NAME is a load in the config")
    return [(name, EXISTING_FILE(path, option, context)) for name, _, path in parts]


@click.command("backtest")
@click.argument("files", nargs=-1, type=EXISTING_FILE)
@click.option("--prices", "prices_path", type=EXISTING_FILE, help="Past prices.  [default: from the config's sources]")
@click.option(
    "--config",
    "config_paths",
    type=EXISTING_FILE,
    multiple=True,
    help="Use this battery and tariff, not the paper's protocol. Repeat it to compare.",
)
@click.option(
    "--weather",
    "weather_path",
    type=click.Path(exists=True, path_type=Path),
    help="Past weather forecasts: a file, or a folder with a file per home.",
)
@click.option(
    "--sessions",
    multiple=True,
    callback=_sessions,
    metavar="NAME=FILE",
    help="The past sessions of a load in the config, such as a car.",
)
@click.option("--from", "start_s", type=Instant(), help="The start, in UTC. Earlier rows are history.")
@click.option("--to", "end_s", type=Instant(), help="The end, which is not included.")
@click.option("--controllers", callback=_controllers, help=f"Some of {','.join(_ALL_CONTROLLERS)}, or all.")
@plant_option
@click.option("--one-home", is_flag=True, help="The files are parts of one home, not a home each.")
@click.option("--cold-start", is_flag=True, help="Hide all rows before the start from the forecaster.")
@click.option(
    "--battery-kwh",
    "sizes_kwh",
    type=click.FloatRange(0.1, 500),
    multiple=True,
    help="Another capacity. Repeat it to compare.",
)
@click.option("--battery-kw", type=click.FloatRange(0.1, 100), help="Another charge and discharge power.")
@click.option("--efficiency", type=click.FloatRange(0.5, 1), help="Another efficiency, each way.")
@click.option("--step-minutes", type=click.Choice([15, 30, 60]), help="Another planning step.")
@click.option("--replan-minutes", type=click.Choice([5, 10, 15, 20, 30, 60]), help="Another replanning period.")
@click.option("--jobs", type=click.IntRange(1, 256), help="How many cores to use.  [default: all]")
@click.option("--csv", "csv_path", type=NEW_FILE, help="Write a row per home and controller.")
@click.option("--report", "report_path", type=NEW_FILE, help="Write a self-contained HTML page.")
@json_option
@file_options
def command(jobs: int | None, csv_path: Path | None, report_path: Path | None, as_json: bool, **arguments: Any) -> None:
    """Replay homes, and see what hems would have saved.

    FILES are exports from a meter. With none, the history that hems has recorded under --config is replayed.
    """
    from hems.sim.backtest import answer, cores, request, results, setup, study, tables

    atexit.register(gc.freeze)  # Nothing is left open, so the last collections would only cost time.
    require_folders(csv_path, report_path)
    if arguments["config_paths"] and (as_json or csv_path):
        arguments["controllers"] = arguments["controllers"] or _ALL_CONTROLLERS
    overrides = setup.Overrides(**{name: arguments.pop(name) for name in setup.Overrides.__slots__})
    asked = request.Request(overrides=overrides, **arguments)
    studies = request.studies_of(asked, lambda text: print_notes([text]), _show_fetching)
    plans = sum(one.plan_count for one in studies)
    with click.progressbar(length=plans, label="Replaying", file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        outcomes = study.run_studies(studies, jobs or cores.available_cores(), bar.update)

    findings = [
        answer.Finding(one, own, results.results_of(own, one.terms)) for one, own in zip(studies, outcomes, strict=True)
    ]
    documents = {one.study.name: one.results for one in findings}
    if csv_path:
        tables.write_csv(documents, csv_path)
    if report_path:
        from hems.sim.backtest.report import render_report

        report_path.write_text(render_report(findings), encoding="utf-8")
    if as_json:
        print_json({"configs": documents} if len(findings) > 1 else findings[0].results)
        return
    if studies[0].terms.is_live:
        _print_answer(answer.answer_to(findings))
    for one in studies:
        title = f"Means over {len(one.homes)} homes" if len(one.homes) > 1 else one.homes[0].name
        click.echo(f"{title}, {one.name}:" if len(studies) > 1 else f"{title}:")
        print_table(tables.table_of(documents[one.name]["summary"], one.terms.currency))
        click.echo("\n".join(["", *tables.remarks_on(documents[one.name]), ""]))


def _show_fetching(done: int, total: int) -> None:
    if sys.stderr.isatty():
        bar = "#" * (_BAR_WIDTH * done // total)
        click.echo(f"\rFetching prices  [{bar:-<{_BAR_WIDTH}}]  {done}/{total}", err=True, nl=done == total)
    elif not done:
        click.echo(f"Fetching past prices in {total} request{'s' * (total > 1)}.", err=True)


def _print_answer(answer: "Answer") -> None:
    click.echo(f"{answer.headline}\n")
    for table in (answer.overview, answer.months):
        print_table(table)
        click.echo()
    if answer.caveats:
        click.echo("\n- ".join(["What this cannot tell:", *answer.caveats]) + "\n")
