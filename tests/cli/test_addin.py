import subprocess
import sys

import pytest


def xlcap(*arguments):
    return subprocess.run([sys.executable, "-m", "xlcap", *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.skipif(sys.platform == "win32", reason="it would change this user's Excel")
@pytest.mark.parametrize("command", ["install", "remove"])
def test_other_systems_are_pointed_to_libreoffice(command):
    done = xlcap("addin", command)
    assert done.returncode == 2 and "--libreoffice" in done.stderr
