import hashlib

import pytest

from installer import build


def package(folder, name, version, *needs):
    (folder / f"{name}-{version}.dist-info").mkdir()
    lines = [f"Name: {name}", f"Version: {version}", *(f"Requires-Dist: {need}" for need in needs)]
    (folder / f"{name}-{version}.dist-info" / "METADATA").write_text("\n".join(lines))


def test_requirements_are_judged_as_on_windows(tmp_path):
    needs = ["pywin32; platform_system == 'Windows'", "appscript; sys_platform == 'darwin'", "dask; extra == 'cluster'"]
    package(tmp_path, "top", "1", "Old_One>=2", "old-one>=1", *needs)
    package(tmp_path, "old_one", "1.5")
    assert [line.split(";")[0] for line in build.missing_requirements(tmp_path)] == [
        "top needs Old_One>=2",
        "top needs pywin32",
    ]


def test_a_downloaded_python_must_have_its_checksum(tmp_path, monkeypatch):
    (tmp_path / "served").write_bytes(b"content")
    monkeypatch.setattr(build, "PYTHON_URL", (tmp_path / "served").as_uri())
    with pytest.raises(SystemExit, match="checksum"):
        build.download_python(tmp_path)
    monkeypatch.setattr(build, "PYTHON_SHA256", hashlib.sha256(b"content").hexdigest())
    assert build.download_python(tmp_path).read_bytes() == b"content"
