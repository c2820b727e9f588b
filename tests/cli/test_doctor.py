import subprocess
import sys

from xlcap.hosts import health


def test_a_cache_folder_that_cannot_be_made_is_a_fault(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XLCAP_CACHE_DIR", str(tmp_path / "file" / "cache"))
    (finding,) = health.check_cache()
    assert finding.level == "fault" and "XLCAP_CACHE_DIR" in finding.remedy


def test_the_doctor_starts_where_numba_cannot():
    start = "import sys; sys.modules['numba'] = None; from xlcap.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", start, "doctor"], capture_output=True, text=True)
    assert done.returncode == 1 and "numba cannot be loaded" in done.stdout, done.stderr
