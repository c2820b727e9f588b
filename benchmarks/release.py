"""Version 0.1 as a peer. It is taken from git into `build/`, and timed in a process of its own."""

import functools
import importlib.util
import io
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

COMMIT = "7d8935e"
PROJECT = Path(__file__).parents[1]
_FOLDER = PROJECT / "build" / "release"
# The script defines `work()`, and may read `given`. As in `harness.best_times`, one run warms up and none is cached.
_TIMER = """
import pathlib, pickle, sys, time, xlcap
from xlcap.udfs.cache import RANGES, RESULTS
assert pathlib.Path(xlcap.__file__).resolve().parents[1] == pathlib.Path.cwd().resolve()
script, given, repeats = pickle.load(sys.stdin.buffer)
exec(script)
times = []
for _ in range(repeats + 1):
    RESULTS.clear(), RANGES.clear()
    start = time.perf_counter()
    result = work()
    times.append(time.perf_counter() - start)
pickle.dump((min(times[1:]), result), sys.stdout.buffer)
"""


@functools.cache
def folder() -> Path:
    """The release's files, with the formula engine that it pinned if this environment lacks it."""
    if not (_FOLDER / "xlcap").is_dir():
        archive = subprocess.check_output(["git", "archive", "--format=zip", COMMIT], cwd=PROJECT)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(_FOLDER)
    if not (importlib.util.find_spec("formualizer") or (_FOLDER / "formualizer").is_dir()):
        install = ["install", "--quiet", "--no-deps", "--target", ".", "--constraint", "constraints.txt"]
        subprocess.run([sys.executable, "-m", "pip", *install, "formualizer"], cwd=_FOLDER, check=True)
    return _FOLDER


def timed(script: str, given: object = None, repeats: int = 1) -> tuple[float, Any]:
    """The best time of the `work()` that this script defines, and what it returns."""
    environment = os.environ | {"XLCAP_CACHE_DIR": str(folder() / "compiled")}
    sent = pickle.dumps((script, given, repeats))
    seconds, result = pickle.loads(
        subprocess.check_output([sys.executable, "-c", _TIMER], input=sent, cwd=folder(), env=environment)
    )
    return seconds, result
