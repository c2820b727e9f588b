"""A real LibreOffice with a private profile, for tests and benchmarks."""

import contextlib
import json
import os
import signal
import subprocess
import threading
import uuid
from pathlib import Path
from unittest import mock

from xlcap.hosts.libreoffice.installation import find_program, office_environment

UNO_PYTHON = os.environ.get("UNO_PYTHON", "/usr/bin/python3")
STEP_SECONDS = 300
FILTERS = {".xlsx": "Calc MS Excel 2007 XML", ".ods": "calc8", ".pdf": "calc_pdf_Export"}


def is_available():
    has_python = Path(UNO_PYTHON).exists() and subprocess.run([UNO_PYTHON, "-c", "import uno"]).returncode == 0
    return has_python and find_program("soffice") is not None


def private_profile(folder):
    """Within this, LibreOffice's settings and extensions, root's shared ones too, are in the folder."""
    places = {"UserInstallation": folder / "profile", "UNO_SHARED_PACKAGES_CACHE": folder / "shared"}
    return mock.patch.dict(os.environ, {name: path.as_uri() for name, path in places.items()})


class Office:
    """Its methods are those of `remote.Remote`, and act on the workbook that was opened last."""

    def __init__(self, folder=None):
        connection = f"pipe,name=xlcap{uuid.uuid4().hex};urp"
        command = [find_program("soffice"), "--headless", "--norestore", f"--accept={connection};"]
        self.process = subprocess.Popen(command, cwd=folder, env=office_environment(), start_new_session=True)
        command = [UNO_PYTHON, "-I", Path(__file__).with_name("remote.py"), connection]
        self.remote = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def _ask(self, *request):
        alarm = threading.Timer(STEP_SECONDS, self.crash)
        alarm.start()
        try:
            print(json.dumps(request), file=self.remote.stdin, flush=True)
            reply = self.remote.stdout.readline()
        finally:
            alarm.cancel()
        assert reply or request[0] == "quit", f"LibreOffice failed or froze at {request}"
        return json.loads(reply or "null")

    def __getattr__(self, method):
        return lambda *arguments: self._ask(method, *arguments)

    def open(self, path=None):
        self._ask("open", path.as_uri() if path else "private:factory/scalc")

    def save(self, path):
        self._ask("save", path.as_uri(), FILTERS[path.suffix])
        return path

    def value(self, address):
        return self.get(address)[0][0]

    def evaluate(self, formula):
        self.put("Z1", formula)
        return self.value("Z1")

    def workers(self):
        """The ids of the xlcap workers that this office started."""
        ids = []
        for entry in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                is_ours = os.getsid(int(entry.name)) == self.process.pid
                if is_ours and b"xlcap.hosts.libreoffice.worker" in (entry / "cmdline").read_bytes():
                    ids.append(int(entry.name))
        return ids

    def crash(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        try:
            if self.process.poll() is None and self.remote.poll() is None:
                self.quit()
                self.process.wait(60)
        finally:
            self.crash()
            self.remote.kill()
            self.remote.communicate()
