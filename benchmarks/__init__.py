"""Measurements that docs/performance.md and docs/accuracy.md report. Run each with `python -m`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the command and its server
