"""Binding a workbook's formulas to this copy of the add-in."""

import pytest
import xlsxwriter
from pyopenvba.apps.excel import Range
from pyopenvba.exceptions import VBARuntimeError
from pyopenvba.interpreter._objects import VBAObject

ARGUMENTS = "(0.1,0.1,1,1,0.1,0.03)"
PRICE = pytest.approx(0.007039983335, abs=1e-12)
ELSEWHERE = r"C:\Users\O'Neil (x)\XLSTART\xlcap.xlam"
QUOTED = "'" + ELSEWHERE.replace("'", "''") + "'!"


@pytest.mark.parametrize(
    "formula, expected",
    [
        (f"={QUOTED}CAP_MC(A1)+{QUOTED}cap_mc(B1)", "=CAP_MC(A1)+CAP_MC(B1)"),
        ("=-xlcap.xlam!CAP_MC(A1)", "=-CAP_MC(A1)"),
        ("='https://host/a b/XLCAP.xlam'!CAP_MC(A1)", "=CAP_MC(A1)"),
        ("=SUM(_xludf.CAP_MC(1),@_xll.CAP_MC(2))", "=SUM(CAP_MC(1),@CAP_MC(2))"),
        ("=T[[#This Row],[it''s '[x]]&xlcap.xlam!CAP_MC(T[a (b)])", "=T[[#This Row],[it''s '[x]]&CAP_MC(T[a (b)])"),
        ('="say ""xlcap.xlam!CAP_MC("" "&\'CAP_MC(1)\'!A1', None),
        ("=other.xlam!CAP_MC(1)+notxlcap.xlam!CAP_MC(1)+MY_CAP_MC(1)+CAP_MC", None),
    ],
)
def test_only_the_path_before_an_xlcap_function_is_dropped(excel, formula, expected):
    assert excel.run("XlcapUnlinked", formula) == (expected or formula)
    assert excel.run("XlcapFirstCall", formula) == ("CAP_MC" if expected else "")


def opened(excel, path, write, links=()):
    """Open a workbook whose cached values are all -1."""
    with xlsxwriter.Workbook(path) as book:
        write(book, book.add_worksheet())
    book = excel.open_workbook(path)
    excel.links().extend(links)
    excel.run("ThisWorkbook.watchedExcel_WorkbookOpen", book)
    return book


def test_plain_names_bind_on_opening_and_keep_their_form(excel, tmp_path):
    def write(book, sheet):
        sheet.write_formula("A1", "=CAPLET_VASICEK" + ARGUMENTS, None, -1)
        sheet.write_formula("A2", "=_xludf.CAPLET_VASICEK" + ARGUMENTS, book.add_format({"num_format": "@"}), -1)
        sheet.write_array_formula("B1:B2", "{=CAPLET_VASICEK" + ARGUMENTS + "}", None, -1)
        sheet.write_dynamic_array_formula("C1", "=CAPLET_VASICEK" + ARGUMENTS + "*{1;2}", None, -1)
        sheet.write_string("D1", "=CAPLET_VASICEK" + ARGUMENTS)
        book.define_name("Caplet", "=_xludf.CAPLET_VASICEK" + ARGUMENTS)

    book = opened(excel, tmp_path / "plain.xlsx", write)
    assert [excel.sheet().value(cell) for cell in ("A1", "A2", "B1", "B2", "C1")] == [PRICE] * 5
    assert excel.evaluate('Range("B1").CurrentArray.Address & Range("C2").HasSpill') == "$B$1:$B$2True"
    assert excel.evaluate('Range("A2").NumberFormat & Range("D1").HasFormula') == "@False"
    assert excel.evaluate('ActiveWorkbook.Names("Caplet").RefersTo') == "=CAPLET_VASICEK" + ARGUMENTS
    assert book.saved
    assert excel.evaluate("Application.Calculation = xlCalculationAutomatic And Application.EnableEvents")


def test_another_user_s_link_is_repointed(excel, tmp_path):
    def write(book, sheet):
        sheet.write_formula("A1", f"={QUOTED}CAPLET_VASICEK{ARGUMENTS}", None, -1)

    opened(excel, tmp_path / "theirs.xlsx", write, links=[ELSEWHERE, r"C:\rates.xlsx"])
    assert excel.links() == [excel.evaluate("ThisWorkbook.FullName"), r"C:\rates.xlsx"]
    assert excel.sheet().formula("A1") == "=CAPLET_VASICEK" + ARGUMENTS
    assert excel.sheet().value("A1") == PRICE


def test_a_workbook_already_bound_is_entered_again_only_on_request(excel, tmp_path):
    def write(book, sheet):
        sheet.write_formula("A1", "=CAPLET_VASICEK" + ARGUMENTS, None, -1)

    opened(excel, tmp_path / "mine.xlsx", write, links=[excel.evaluate("ThisWorkbook.FullName")])
    assert excel.engine.asked == []
    assert excel.press("xlcapRepair").startswith("1 of this workbook's 1 ")
    assert excel.sheet().value("A1") == PRICE


def test_a_workbook_without_xlcap_formulas_is_not_touched(excel, tmp_path, monkeypatch):
    def write(book, sheet):
        sheet.write_formula("A1", '=LEN("CAP_MC(")+MY_CAP_MC(1)', None, -1)
        sheet.write_string("A2", "=CAP_MC(1)")

    changes = []
    monkeypatch.setattr(VBAObject, "vba_set", lambda self, name, *_, **__: changes.append(name))
    opened(excel, tmp_path / "other.xlsx", write)
    assert changes == [] and excel.engine.actions == []
    assert excel.sheet().value("A1") == -1


def test_repair_names_the_formulas_that_protection_keeps_from_it(excel, tmp_path, monkeypatch):
    # The model of Excel knows what protection does to Formula, but not to Formula2: act as Excel 2016.
    def unknown_member(cells):
        raise VBARuntimeError(438, "Object doesn't support this property or method")

    monkeypatch.setattr(Range._vba_members["hasspill"], "getter", unknown_member)

    def write(book, sheet):
        sheet.write_formula("B2", "=CAPLET_VASICEK" + ARGUMENTS, None, -1)
        sheet.protect()

    opened(excel, tmp_path / "locked.xlsx", write)
    message = excel.press("xlcapRepair")
    assert "0 of this workbook's 1" in message and "[locked.xlsx]Sheet1!B2" in message
