import os
import subprocess
import sys

import pytest

COUNT_THREADS = """
import atexit, os
from hems.cli.main import main
atexit.register(lambda: (__import__("numpy"), print(len(os.listdir("/proc/self/task")))))
main()
"""


@pytest.mark.skipif(os.cpu_count() == 1, reason="BLAS starts a thread for each further core")
@pytest.mark.parametrize("command", ["backtest", "demo", "run"])
def test_no_command_starts_blas_threads(command):
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    printed = subprocess.check_output([sys.executable, "-c", COUNT_THREADS, command, "--help"], env=environment)
    assert printed.split()[-1] == b"1"
