"""Measurements behind docs/performance.md. Run them from the project's folder, as `python -m bench.NAME`."""
