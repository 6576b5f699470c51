"""Where the tests find the project, its stored files and the shared data."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "stored"
SHARED = ROOT.parent / "shared"
