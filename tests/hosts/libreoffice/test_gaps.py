import pytest

from xlcap.hosts.libreoffice.extension.pythonpath.xlcap_gaps import skipped_in


@pytest.mark.parametrize(
    ("formula", "skipped"),
    [
        ("=F(1;2)+G()", []),
        ("=f(;1; \n;)", [("F", 0), ("F", 2), ("F", 3)]),
        ('=F("a;;b";"";"say ""x;;""";\'it;;s\'.A1)', []),
        ("=1+F({1;2|3;4};G(1;;-2);;(A1~B2))", [("G", 1), ("F", 2)]),
        ("{=F(G();H();-1)}", []),
    ],
)
def test_skipped_arguments_are_found_and_nothing_else(formula, skipped):
    assert list(skipped_in(formula)) == skipped
