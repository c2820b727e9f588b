"""Installed outside the checkout, from a wheel and from a git URL, the demo runs."""

import os
import re
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, cwd=None):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.host
def test_the_demo_runs_from_a_wheel_and_from_git(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    venv.create(tmp_path / "environment", with_pip=True)
    scripts = tmp_path / "environment" / ("Scripts" if os.name == "nt" else "bin")
    for number, source in enumerate((next(tmp_path.glob("*.whl")), f"git+{ROOT.as_uri()}")):
        run(scripts / "pip", "install", "--no-compile", "-c", ROOT / "constraints.txt", source)
        assert str(tmp_path) in run(scripts / "python", "-c", "import xlcap; print(xlcap.__file__)", cwd=tmp_path)
        folder = tmp_path / f"run {number}"
        folder.mkdir()
        assert re.search(r"CAP_MC.*49,?3\d\d", run(scripts / "xlcap", "demo", cwd=folder))
        assert list(folder.rglob("*.xlsx"))
        run(scripts / "pip", "uninstall", "--yes", "xlcap")
