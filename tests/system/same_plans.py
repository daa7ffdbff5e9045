"""`prepare` solves problems on this machine, and `compare` expects the same costs on another."""

import json
import platform
import shutil
import sys
from pathlib import Path

import hems.daemon.service  # noqa: F401  # All that the daemon imports must load there too.
from hems.planning.planner import make_plan
from hems.store.problem_file import problem_document, read_problem

action, folder, *sources = sys.argv[1], *map(Path, sys.argv[2:])


def costs():
    paths = sorted(folder.glob("day*.json"))
    return {
        f"{path.name} {name}": make_plan(read_problem(path), name).expected_cost
        for path in paths
        for name in ("smpc-fg", "sdp")
    }


if action == "prepare":
    from benchmarks.problems import generated_problems

    shutil.copytree(sources[0], folder) if sources else folder.mkdir()
    for index, problem in enumerate(generated_problems(4, 96)):
        (folder / f"day-generated-{index}.json").write_text(json.dumps(problem_document(problem)))
    (folder / "costs.json").write_text(json.dumps(costs()))
else:
    expected = json.loads((folder / "costs.json").read_text())
    gaps = [abs(cost - expected[name]) for name, cost in costs().items()]
    failed = sum(gap > 1e-3 for gap in gaps)
    print(
        f"On {platform.machine()}, the largest difference is {max(gaps):.1e}.\n{len(gaps) - failed} passed, "
        f"{failed} failed"
    )
    sys.exit(bool(failed))
