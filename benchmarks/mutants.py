"""How many of the defects that mutmut plants do the quick tests catch? It works on a copy under build/."""

import argparse
import math
import os
import random
import shutil
from collections import Counter
from pathlib import Path

import libcst
from hypothesis import HealthCheck, Phase, settings

from benchmarks.targets import Targets

PARTS = {
    "control": ["hems/control/*.py"],
    "planning": ["hems/planning/**/*.py"],
    "tariff": ["hems/tariff/*.py"],
    "store": ["hems/store/*.py"],
    "custody": ["hems/devices/custody.py"],
    "accounts": ["hems/books/account.py", "hems/books/twin.py", "hems/plant/jumps.py"],
}
# None of these starts a daemon or a process. A survivor runs all that reach it, so slow ones are left out.
_CONFIG = """
[mutmut]
source_paths = hems
timeout_constant = 10
timeout_multiplier = 3
use_git_change_detection = false
pytest_add_cli_args =
    -pbenchmarks.mutants
    -pno:cacheprovider
    --tb=no
pytest_add_cli_args_test_selection =
    tests/control
    tests/planning
    tests/tariff/test_feeds.py
    tests/tariff/test_requests.py
    tests/tariff/test_thresholds.py
    tests/store/test_rows.py
    tests/store/test_problem_file.py
    tests/devices/test_custody.py
    tests/books/test_worked_accounts.py
    -knot (shared_problems or any_mix or literal_form or pair_of_policies)
"""
_COPY = Path("build/mutants")


def pytest_sessionstart() -> None:
    """Before each mutant's tests. A solver that was built earlier would hide a defect in its programme."""
    from hems.planning.ipopt import forget_solvers

    forget_solvers()
    settings.register_profile("mutants", settings(), phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    settings.load_profile("mutants")


def plant_only_a_sample(paths: list[Path], size: int | None, seed: int) -> int:
    """Returns how many there are to draw from. mutmut would write them all, which takes longer than testing a few."""
    from mutmut.mutation import file_mutation

    modules, every = {}, []
    for path in paths:
        modules[str(path)], mutations, _, _ = file_mutation.create_mutations(str(path), path.read_text())
        every += [
            (str(path), m) for m in mutations if isinstance(m.contained_by_top_level_function, libcst.FunctionDef)
        ]
    drawn = random.Random(seed).sample(every, min(size or len(every), len(every)))

    def create_mutations(name, *_):
        return modules[name], [mutation for path, mutation in drawn if path == name], set(), set()

    file_mutation.create_mutations = create_mutations
    return len(every)


def wilson_interval(hits: int, size: int, z: float = 1.96) -> tuple[float, float]:
    middle, half = hits + z**2 / 2, z * math.sqrt(hits * (size - hits) / size + z**2 / 4)
    return (middle - half) / (size + z**2), (middle + half) / (size + z**2)


def outcomes_of(paths: list[Path]) -> Counter[str]:
    """Prints each mutant that was not killed."""
    from mutmut.mutation.data import SourceFileMutationData
    from mutmut.mutation.diff_apply import get_diff_for_mutant
    from mutmut.stats import status_by_exit_code

    outcomes = Counter()
    for path in paths:
        results = SourceFileMutationData(path=path)
        results.load()
        for name, exit_code in results.exit_code_by_key.items():
            outcomes[status := status_by_exit_code[exit_code]] += 1
            if status != "killed":
                changed = [line for line in get_diff_for_mutant(name, path=path).splitlines()[2:] if line[0] in "+-"]
                print(f"{status}: {name}", *changed, sep="\n")
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, help="how many mutants to draw at random; all by default")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--part", action="append", choices=PARTS, help="all by default")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()

    shutil.rmtree(_COPY, ignore_errors=True)
    for folder in ("hems", "tests"):
        shutil.copytree(folder, _COPY / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy("pyproject.toml", _COPY)
    os.chdir(_COPY)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    parts = {
        part: sorted(path for pattern in PARTS[part] for path in Path().glob(pattern))
        for part in arguments.part or PARTS
    }
    paths = [path for some in parts.values() for path in some]
    Path("setup.cfg").write_text(_CONFIG + "only_mutate =" + "".join(f"\n    {path}" for path in paths))

    from mutmut.__main__ import cli

    count = plant_only_a_sample(paths, arguments.sample, arguments.seed)
    cli(["run", "--max-children", str(arguments.jobs)], standalone_mode=False)
    by_part = {part: outcomes_of(some) for part, some in parts.items()}
    for part, outcomes in by_part.items():
        print(f"{part}: {outcomes['killed']} of {outcomes.total()}")
    outcomes = sum(by_part.values(), Counter())
    killed, size = outcomes["killed"], outcomes.total()
    print(f"{size} of {count} mutants:", ", ".join(f"{number} {status}" for status, number in outcomes.most_common()))
    if size < count:
        print("95 % confidence interval: {:.1%} to {:.1%}".format(*wilson_interval(killed, size)))
    targets = Targets()
    targets.at_least("Mutants killed", 100 * killed / size, 85, "%")
    targets.exit()


if __name__ == "__main__":
    main()
