"""The pipe between the office and the worker, without LibreOffice."""

import subprocess
import sys
import time

import pytest

from xlcap.hosts.libreoffice.extension.pythonpath.xlcap_link import Link, WorkerFailure
from xlcap.hosts.libreoffice.oxt import worker_command
from xlcap.hosts.libreoffice.worker import answer

CAP = {"name": "CAP_BLACK", "arguments": [1e6, 0.05, 5, 4, 0.05, 0.2, None, None], "epochs": [1899]}
FAKE_WORKER = """
import json, os, sys, time
print("a start-up script says hello"); print('"ready"', flush=True)
for line in sys.stdin:
    order = json.loads(line)["do"]
    if order == "die": sys.exit("out of memory")
    if order == "hang": time.sleep(60)
    for _ in range({"think": 15, "loop": 10**9}.get(order, 0)): print(flush=True); time.sleep(0.1)
    print(os.getpid(), flush=True)
    if order == "go deaf": time.sleep(60)
"""


@pytest.fixture
def link():
    link = Link([sys.executable, "-I", "-S", "-c", FAKE_WORKER], silence=1, limit=2.5)
    yield link
    link.close()


@pytest.mark.parametrize(
    ("order", "reason"), [("die", "stopped: out of memory"), ("hang", "no sign of life"), ("loop", "more than 2.5")]
)
def test_a_failed_worker_is_reported_and_replaced(link, order, reason):
    first = link.ask({"do": "answer"})
    with pytest.raises(WorkerFailure, match=reason):
        link.ask({"do": order})
    assert link.ask({"do": "answer"}) != first


def test_a_slow_worker_is_waited_for(link):
    assert link.ask({"do": "answer"}) == link.ask({"do": "think"})


def test_a_full_pipe_does_not_block(link):
    link.ask({"do": "go deaf"})
    with pytest.raises(WorkerFailure, match="no sign of life"):
        link.ask({"do": "answer", "cells": [0.1] * 100_000})


def test_a_failed_start_is_not_repeated_for_every_cell(tmp_path):
    starts = tmp_path / "starts"
    link = Link([sys.executable, "-I", "-S", "-c", f"open({str(starts)!r}, 'a').write('x'); import nothing"])
    for _ in range(3):
        with pytest.raises(WorkerFailure, match="does not start xlcap.*No module named 'nothing'"):
            link.ask(CAP)
    assert starts.read_text() == "x"


def test_a_missing_python_is_named(tmp_path):
    with pytest.raises(WorkerFailure, match="gone does not start xlcap"):
        Link([str(tmp_path / "gone")]).ask(CAP)


def test_the_real_worker_takes_no_code_from_the_folder_or_the_environment(tmp_path, monkeypatch):
    for name in ("xlcap", "numpy", "json", "sitecustomize"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('from the folder')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    link = Link(worker_command())
    try:
        assert link.ask(CAP) == [[pytest.approx(24280.102358796834, rel=1e-12)]]
    finally:
        link.close()


def test_the_worker_ends_when_its_office_has_gone():
    with subprocess.Popen(worker_command(), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        worker.stdout.close()
        start = time.monotonic()
        while worker.poll() is None and time.monotonic() - start < 60:
            time.sleep(0.05)
        assert worker.poll() == 1


def test_blanks_and_errors_are_never_zero():
    for strike, reason in [(None, "blank"), ("", "blank"), ({"error": "#DIV/0!"}, "#DIV/0!")]:
        assert reason in answer("CAP_BLACK", [1e6, strike, 5, 4, 0.05, 0.2, "errors=text"], [1899])[0][0]
        assert answer("CAP_BLACK", [1e6, strike, 5, 4, 0.05, 0.2], [1899]) == [[{"error": "#VALUE!"}]]
