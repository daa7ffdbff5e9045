import os
import re
import sys
from pathlib import Path

import casadi
import pytest

from hems.model.controllers import CONTROLLERS
from hems.planning import ipopt
from hems.planning.planner import make_plan
from tests.support.problems import random_problem
from tests.support.tools import required_tool, run

ROOT = Path(__file__).parents[2]


def test_the_unit_passes_systemds_own_check(tmp_path):
    unit = tmp_path / "hems.service"
    unit.write_text(
        (ROOT / "systemd/hems.service").read_text().replace("/opt/hems/current/bin", str(Path(sys.executable).parent))
    )
    result = run(required_tool("systemd-analyze"), "verify", unit)
    assert (result.returncode, [line for line in result.stderr.splitlines() if "hems" in line]) == (0, [])


def test_the_installer_refuses_a_32_bit_system_with_the_reason(tmp_path):
    (tmp_path / "dpkg").write_text("#!/bin/sh\necho armhf")
    (tmp_path / "dpkg").chmod(0o755)
    # With an unknown action, so that nothing is installed should the check ever break.
    result = run(ROOT / "deploy/install.sh", "nothing", env={"PATH": f"{tmp_path}:{os.environ['PATH']}"})
    assert (result.returncode, "no 32-bit build" in result.stderr) == (2, True)


def test_only_solvers_of_the_arm_wheel_are_used(monkeypatch):
    """That wheel has Ipopt with MUMPS and CasADi's own solvers, and lacks HiGHS, CBC, CLP and Bonmin."""
    used, nlpsol = set(), casadi.nlpsol

    def noting(name, plugin, problem, options):
        used.add((plugin, options.get("ipopt.linear_solver") or options["qpsol"]))
        return nlpsol(name, plugin, problem, options)

    monkeypatch.setattr(casadi, "nlpsol", noting)
    for name in ("qpsol", "conic"):
        monkeypatch.setattr(casadi, name, lambda *_: pytest.fail("a QP solver was asked for"))
    ipopt.forget_solvers()
    for controller in CONTROLLERS:
        for prices in ({}, {"spot": (-0.4, 0.1)}, {"markup": -0.1}, {"smpc_hours": 1}):
            make_plan(random_problem(0, **prices), controller)
    assert used == {("ipopt", "mumps"), ("sqpmethod", "qrqp")}
    assert {
        path.name
        for path in (ROOT / "hems").rglob("*.py")
        if re.search("^ *(import|from) casadi", path.read_text(), re.M)
    } == {"ipopt.py", "programme.py"}
