"""The demo's copies with values, in a LibreOffice that has no extension."""

import re

import pytest

from tests.hosts.headless.books import parts
from tests.hosts.libreoffice.fixtures import require_libreoffice
from tests.hosts.libreoffice.office import Office, private_profile
from tests.templates.workbooks import BY_NAME, built, load, shown_values, visible_differences

pytestmark = pytest.mark.host


def plotted(content):
    """How many numbers each chart holds, smallest first."""
    charts = [part.decode() for name, part in parts(content).items() if re.search(r"charts/chart\d+\.xml$", name)]
    series = (re.findall(r"<c:(?:val|yVal)>.*?</c:(?:val|yVal)>", chart, re.DOTALL) for chart in charts)
    return sorted(len(re.findall(r"<c:v>-?\d", "".join(each))) for each in series)


@pytest.mark.parametrize("name", [name for name, template in BY_NAME.items() if template.keeps_values])
def test_every_table_and_chart_is_filled_even_after_a_full_recalculation(tmp_path, name):
    require_libreoffice()
    assert list(BY_NAME[name].write(tmp_path, copy=True).values()) == [True, True]
    path = tmp_path / BY_NAME[name].values_name
    with private_profile(tmp_path), Office() as office:
        office.open(path)
        opened = office.save(tmp_path / "opened.xlsx").read_bytes()
        office.calculate()
        calculated = office.save(tmp_path / "calculated.xlsx").read_bytes()
    for content in (path.read_bytes(), opened, calculated):
        assert visible_differences(built(name), content) == {}
        assert not [cell for cell, _ in shown_values(load(content)).values() if "needs the xlcap" in str(cell)]
        assert len(plotted(content)) == len(plotted(built(name))) and all(count > 1 for count in plotted(content))
