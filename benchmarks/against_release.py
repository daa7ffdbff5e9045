"""The CPU time of `hems backtest` for two months of one home, as a share of the first release's. Needs git."""

import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.homes import data_folder
from benchmarks.targets import Targets
from hems.sim.hil.process import clean_environment

RELEASE = "c2d4b91"
ROOT = Path(__file__).resolve().parents[1]
CASES = (
    ("de_konstanz", "de-dynamic", "2025-02-01", "2025-04-01"),
    ("nl_toon", "nl-dynamic", "2025-05-01", "2025-07-01"),
)
ROUNDS = 5


def cpu_s(code: Path, arguments: list[str | Path]) -> float:
    """Of the whole command, from its imports to its output."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "hems", "backtest", *arguments, "--controllers", "smpc-fg", "--jobs", "1"]
    subprocess.run(command, cwd=code, env=clean_environment(), check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    owners, targets = data_folder(__doc__).resolve() / "owners", Targets()
    with tempfile.TemporaryDirectory() as released, tempfile.TemporaryDirectory() as present:
        # Neither begins with compiled files.
        shutil.copytree(ROOT / "hems", Path(present) / "hems", ignore=shutil.ignore_patterns("__pycache__"))
        archive = subprocess.check_output(["git", "archive", RELEASE, "hems"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        for home, contract, start, end in CASES:
            files: list[str | Path] = [
                owners / "homes" / f"{home}.csv",
                "--config",
                owners / "contracts" / f"{contract}.toml",
            ]
            arguments = [*files, "--from", start, "--to", end]
            # In turns, since a shared machine's speed drifts.
            pairs_s = [(cpu_s(Path(present), arguments), cpu_s(Path(released), arguments)) for _ in range(ROUNDS)]
            print(f"{home}, {contract}:", ", ".join(f"{ours:.1f} s against {theirs:.1f}" for ours, theirs in pairs_s))
            targets.at_most("  median share", median(ours / theirs for ours, theirs in pairs_s), 1 / 3)
    targets.exit()


if __name__ == "__main__":
    main()
