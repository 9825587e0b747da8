"""Measurements that docs/performance.md and docs/accuracy.md report. Run each with `python -m`."""
