"""The wheel is complete, and lives with a user's modules of the same names."""

import json
import os
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from tests.support.paths import ROOT

PACKAGES = ("protocol", "ue_agent", "network_node", "optimizer", "tools")


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(folder)]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def python(code: str, site: Path, cwd: Path) -> subprocess.CompletedProcess[str]:
    environment = os.environ | {"PYTHONPATH": str(site)}
    return subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, env=environment, capture_output=True, text=True
    )


def test_the_wheel_holds_every_module_and_runs(unpacked: Path, tmp_path: Path) -> None:
    for package in PACKAGES:
        for module in (ROOT / package).rglob("*.py"):
            assert (unpacked / module.relative_to(ROOT)).exists()
    code = "import idlemode as i; print(i.run(ues=3, days=0.1)['ues'], i.__file__)"
    done = python(code, unpacked, tmp_path)
    assert done.stdout == f"3 {unpacked / 'idlemode/__init__.py'}\n", done.stderr


def test_importing_is_light(unpacked: Path, tmp_path: Path) -> None:
    done = python("import sys, idlemode; print('numpy' in sys.modules)", unpacked, tmp_path)
    assert done.stdout == "False\n", done.stderr


@pytest.mark.parametrize("name", ["protocol.py", "tools/__init__.py"])
def test_importing_names_the_module_that_hides_ours(
    unpacked: Path, tmp_path: Path, name: str
) -> None:
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).touch()
    assert f"{Path(name)} hides idlemode's" in python("import idlemode", unpacked, tmp_path).stderr


def test_a_plain_tools_folder_hides_nothing(unpacked: Path, tmp_path: Path) -> None:
    (tmp_path / "tools").mkdir()
    assert python("import idlemode", unpacked, tmp_path).returncode == 0


def test_the_command_works_beside_modules_of_the_same_names(tmp_path: Path) -> None:
    (tmp_path / "tools").mkdir()
    for name in ("protocol.py", "optimizer.py", "tools/__init__.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong module')")
    script = Path(sysconfig.get_path("scripts"), "idlemode")
    arguments = ["run", "--ues", "20", "--days", "0.2", "--jobs", "2", "--json"]
    done = subprocess.run([script, *arguments], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["ues"] == 20
