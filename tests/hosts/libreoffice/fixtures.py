"""Fixtures for any test that needs LibreOffice."""

import pytest

from tests.hosts.libreoffice.office import Office, is_available, private_profile
from xlcap.hosts import libreoffice


def require_libreoffice():
    if not is_available():
        pytest.skip("LibreOffice with its Python support is not installed")


@pytest.fixture(scope="module")
def running_office(tmp_path_factory):
    require_libreoffice()
    with private_profile(tmp_path_factory.mktemp("office")):
        libreoffice.install()
        with Office() as office:
            yield office
