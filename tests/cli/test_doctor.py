import dataclasses
import subprocess
import sys

from typer.testing import CliRunner

from xlcap import udfs
from xlcap.cli import app
from xlcap.hosts import health


def test_a_sound_installation_passes_and_shows_progress():
    done = CliRunner().invoke(app, ["doctor", "--quick"])
    assert done.exit_code == 0, done.output
    assert "(4 of 4)" in done.output and "4 functions are compiled" in done.output


def test_a_failing_example_is_a_fault(monkeypatch):
    broken = dataclasses.replace(udfs.DECLARATIONS["CAP_MC"], example="=CAP_MC(1)")
    monkeypatch.setitem(udfs.DECLARATIONS, "CAP_MC", broken)
    done = CliRunner().invoke(app, ["doctor", "--quick"])
    assert done.exit_code == 1 and "The example of CAP_MC fails" in done.output


def test_a_cache_folder_that_cannot_be_made_is_a_fault(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XLCAP_CACHE_DIR", str(tmp_path / "file" / "cache"))
    (finding,) = health.check_cache()
    assert finding.level == "fault" and "XLCAP_CACHE_DIR" in finding.remedy


def test_the_doctor_starts_where_numba_cannot():
    start = "import sys; sys.modules['numba'] = None; from xlcap.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", start, "doctor"], capture_output=True, text=True)
    assert done.returncode == 1 and "numba cannot be loaded" in done.stdout, done.stderr
