"""The benchmarks are too slow to run here, but each must load as its command loads it."""

import subprocess
import sys

from tests.support.paths import ROOT


def test_every_benchmark_is_listed_and_loads():
    program = """
from importlib import import_module
from benchmarks.__main__ import LONG, USUAL
for name in USUAL + LONG:
    import_module(f"benchmarks.{name}")
    print(name)
"""
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True)
    files = {path.stem for path in (ROOT / "benchmarks").glob("*.py")}
    assert set(loaded.split()) == files - {"__main__", "figures"}
