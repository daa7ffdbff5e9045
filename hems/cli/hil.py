"""`hems hil`."""

import importlib.util
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hems.cli.doctor import confirm_trials, yes_option
from hems.cli.options import EXISTING_FILE, NEW_FILE, json_option, print_json, require_folders
from hems.model.errors import InputError
from hems.sim.emulators.catalogue import INVERTERS

if TYPE_CHECKING:
    from hems.sim.hil.runner import Result


@click.command("hil")
@click.option("--device", "devices", multiple=True, type=click.Choice(list(INVERTERS)), help="[default: all]")
@click.option("--scenario", "names", multiple=True, metavar="NAME|FILE", help="[default: all that are built in]")
@click.option("--quick", is_flag=True, help="Only the few that CI runs.")
@click.option("--jobs", type=click.IntRange(1, 64), help="How many run at once.  [default: one a core]")
@click.option("--junit", "junit_path", type=NEW_FILE, help="Write JUnit XML.")
@click.option(
    "--trace",
    "trace_folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write each run's trace and log here.",
)
@click.option(
    "--real",
    "config_path",
    type=EXISTING_FILE,
    metavar="CONFIG",
    help="Run the tracking and revert trials on the real inverter of this config.",
)
@yes_option
@json_option
def command(
    devices: tuple[str, ...],
    names: tuple[str, ...],
    quick: bool,
    jobs: int | None,
    junit_path: Path | None,
    trace_folder: Path | None,
    config_path: Path | None,
    yes: bool,
    as_json: bool,
) -> None:
    """Test the daemon against emulated inverters, with faults."""
    from hems.sim.hil.reports import write_junit, write_trace

    require_folders(junit_path)
    results = []
    for result in (
        _on_site(config_path, yes) if config_path else _emulated(devices or tuple(INVERTERS), names, quick, jobs)
    ):
        results.append(result)
        if trace_folder and result.trace:
            write_trace(result, trace_folder)
        if not as_json:
            verdict = click.style("passed", "green") if result.passed else click.style("FAILED", "red")
            click.echo(
                "\n        ".join(
                    [f"{verdict}  {result.device:22} {result.name:26} {result.seconds:5.1f} s", *result.failures]
                )
            )
    if junit_path:
        write_junit(results, junit_path)
    failed = sum(not result.passed for result in results)
    if as_json:
        keys = ("name", "device", "passed", "failures")
        print_json(
            {"passed": not failed, "scenarios": [{key: getattr(result, key) for key in keys} for result in results]}
        )
    else:
        click.echo(f"\n{len(results) - failed} passed, {failed} failed")
    sys.exit(bool(failed))


def _emulated(devices: tuple[str, ...], names: tuple[str, ...], quick: bool, jobs: int | None) -> Iterator["Result"]:
    from hems.sim.backtest.cores import available_cores
    from hems.sim.hil.runner import run_scenario
    from hems.sim.hil.scenario import find_scenarios

    scenarios = [scenario for scenario in find_scenarios(names) if scenario.quick or not quick]
    if not names and not importlib.util.find_spec("amqtt") and any(scenario.needs_broker for scenario in scenarios):
        click.echo('The broker scenario is left out, because the extra "demo" is not installed.', err=True)
        scenarios = [scenario for scenario in scenarios if not scenario.needs_broker]
    runs = [
        (scenario, device) for device in devices for scenario in scenarios if device in (scenario.devices or devices)
    ]
    if not runs:
        raise InputError("none of these scenarios applies to these devices")
    pool = ThreadPoolExecutor(jobs or available_cores())
    try:
        yield from pool.map(lambda run: run_scenario(*run), runs)
    finally:
        pool.shutdown(cancel_futures=True)


def _on_site(config_path: Path, yes: bool) -> Iterator["Result"]:
    from hems.config.load import load_config
    from hems.doctor.trials import run_trials
    from hems.sim.hil.runner import Result
    from hems.system.clock import SystemClock
    from hems.system.logs import logging_errors_only

    config = load_config(config_path)
    confirm_trials(yes)
    with logging_errors_only():
        for finding in run_trials(config, SystemClock()):
            failures = [] if finding.verdict == "ok" else ["; ".join(filter(None, (finding.detail, finding.fix)))]
            yield Result(finding.name, config.inverter.driver if config.inverter else "", failures)
