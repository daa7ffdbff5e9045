"""The harness's results as JUnit XML, and its traces as CSV."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

from hems.sim.hil.judge import Sample
from hems.sim.hil.runner import Result


def write_junit(results: Sequence[Result], path: Path) -> None:
    failed = sum(not result.passed for result in results)
    suite = Element("testsuite", name="hems hil", tests=str(len(results)), failures=str(failed), errors="0")
    for result in results:
        case = SubElement(suite, "testcase", classname=result.device, name=result.name, time=f"{result.seconds:.1f}")
        if not result.passed:
            SubElement(case, "failure", message=result.failures[0]).text = "\n".join(result.failures)
            SubElement(case, "system-err").text = re.sub(r"[\x00-\x08\x0b-\x1f]", "", result.log)
    ElementTree(suite).write(path, encoding="utf-8", xml_declaration=True)


def write_trace(result: Result, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    stem = f"{result.device}.{result.name}"
    (folder / f"{stem}.log").write_text(result.log)
    with (folder / f"{stem}.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(Sample._fields)
        writer.writerows(
            [round(value, 4) if isinstance(value, float) else value for value in sample] for sample in result.trace
        )
