"""How the time to read an export grows with its size, and how soon one past the limits is refused."""

import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.targets import Targets
from hems.files.hints import Hints
from hems.files.reader import read_files
from tests.files.workbooks import xlsx, zipped

USUAL_DAYS = 36
MEMORY_CAP_BYTES = 500_000_000
Day = list[tuple[datetime, float, float]]


def days(count: int) -> list[Day]:
    first = datetime(2025, 1, 1, tzinfo=UTC)
    return [
        [(first + timedelta(days=day, minutes=15 * i), (i * 23 + day) % 40 / 100, i % 2 / 100) for i in range(96)]
        for day in range(count)
    ]


def lines(day: Day, form: str = "%F %R") -> str:
    return "".join(f"{start:{form}},{taken},{given}\n" for start, taken, given in day)


def by_label(day: Day) -> str:
    return "".join(f"{start:%F %R},Import,{taken}\n{start:%F %R},Export,{given}\n" for start, taken, given in day)


HEADER = "time,Import kWh,Export kWh\n"
SHAPES: dict[str, Callable[[list[Day]], str | bytes]] = {
    "columns": lambda days: HEADER + "".join(map(lines, days)),
    "labelled rows": lambda days: "time,Direction,kWh\n" + "".join(map(by_label, days)),
    "a table per day": lambda days: "".join(HEADER + lines(day) for day in days),
    "a day per row": lambda days: "\n".join(
        ["Import kWh", "Date," + ",".join(f"{row[0]:%R}" for row in days[0])]
        + [f"{day[0][0]:%F}," + ",".join(str(row[1]) for row in day) for day in days]
    ),
    "a zip of daily files": lambda days: zipped({f"{day[0][0]:%F}.csv": HEADER + lines(day, "%R") for day in days}),
    "xlsx": lambda days: xlsx({"Data": [HEADER.strip().split(","), *(row for day in days for row in day)]}),
}


def cpu_s() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def reading_s(path: Path, content: str | bytes) -> float:
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    start_s = cpu_s()
    read_files([path], Hints(UTC))
    return cpu_s() - start_s


def refusal_s(path: Path) -> float:
    start_s = cpu_s()
    result = subprocess.run(
        [sys.executable, "-m", "hems", "convert", path],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES)),
    )
    assert result.returncode == 2 and "limit" in result.stderr, result.stderr
    return cpu_s() - start_s


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export")
        for name, write in SHAPES.items():
            usual_s = min(reading_s(path, write(days(USUAL_DAYS))) for _ in range(3))
            tenfold_s = reading_s(path, write(days(10 * USUAL_DAYS)))
            targets.at_most(f"{name}: {tenfold_s:.2f} s for ten times the days", tenfold_s / usual_s, 13, "x")

        for name, member in (("a zip", "meter.csv"), ("a workbook", "xl/workbook.xml")):
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, archive.open(member, "w") as file:
                file.writelines(bytes(1_000_000) for _ in range(300))
            targets.at_most(f"refusing {name} that unpacks to 300 MB", refusal_s(path), 2, "s")
        corners = '<row r="1"><c r="A1"><v>1</v></c></row><row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
        path.write_bytes(xlsx({"Data": corners}))
        targets.at_most("refusing a workbook of 17 billion cells", refusal_s(path), 2, "s")
    targets.exit()


if __name__ == "__main__":
    main()
