"""Speed, memory and savings. Run each as `python -m benchmarks.NAME`; docs/benchmarks.md has the figures."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
