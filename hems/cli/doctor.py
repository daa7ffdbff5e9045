"""`hems doctor`."""

import sys
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import click

from hems.cli.options import config_option, json_option, print_json
from hems.doctor.finding import Finding

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}

yes_option = click.option("--yes", is_flag=True, help="Do not ask before moving the battery.")


def confirm_trials(yes: bool) -> None:
    if not yes:
        question = (
            "This charges and discharges the real battery, by about 1 kW beyond the load, for up to 20 minutes. Go on?"
        )
        click.confirm(question, abort=True, err=True)


def show_findings(findings: Iterable[Finding], quietly: bool = False) -> list[Finding]:
    shown = []
    for finding in findings:
        shown.append(finding)
        if not quietly:
            click.echo(
                f"{click.style(f'{finding.verdict:8}', _COLOURS[finding.verdict])}{finding.name}: {finding.detail}"
            )
            if finding.fix:
                click.echo(f"{'':8}fix: {finding.fix}")
    return shown


def has_failure(findings: Iterable[Finding]) -> bool:
    return any(finding.verdict == "failed" for finding in findings)


@click.command("doctor")
@config_option
@click.option(
    "--test-control", is_flag=True, help="Also move the battery a little, measure the lag, and test the revert."
)
@yes_option
@json_option
def command(config_path: Path, test_control: bool, yes: bool, as_json: bool) -> None:
    """Check an installation. By default nothing is written to the inverter."""
    from hems.config.load import load_config
    from hems.doctor.checks import check_installation
    from hems.doctor.trials import run_trials
    from hems.system.clock import SystemClock
    from hems.system.logs import logging_errors_only

    config = load_config(config_path)
    with logging_errors_only():
        findings = show_findings(check_installation(config, SystemClock()), as_json)
        if test_control and not has_failure(one for one in findings if one.name in ("connection", "readings", "signs")):
            confirm_trials(yes)
            findings += show_findings(run_trials(config, SystemClock()), as_json)
    if as_json:
        print_json({"passed": not has_failure(findings), "checks": [asdict(finding) for finding in findings]})
    sys.exit(has_failure(findings))
