"""A long table gives the same bits however it was saved, or an error that says where to look."""

import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import planesde as ps

NAMES = {"s": "row", "t": "col", "value": "yield"}
VALUES = np.random.default_rng(1).normal(size=(4, 3)) * 10.0 ** np.arange(-3, 9).reshape(4, 3)
VALUES[2, 1] = np.nan
ROWS = [f"{i + 1},{j + 1},{float(v)!r}" for (i, j), v in np.ndenumerate(VALUES)]
HEADER = "row,col,yield\n"
CLEAN = HEADER + "\n".join(ROWS).replace("nan", "") + "\n"
WITH_NA = CLEAN.replace(",\n", ",NA\n")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    **{each: CLEAN.encode(each) for each in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("Größe in m²\n" + GERMAN).encode("cp1252"),
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n\n")},
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "aligned by spaces": "# " + WITH_NA.replace(",", "   ").replace("\n", " \n  "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "semicolons": GERMAN,
    "Excel's hint": "sep=;\n" + GERMAN,
    "title": "\nTrial 7, plots 1,2,3,4\n\nYear,1911\n,,\n" + CLEAN,
    "comment": CLEAN + "# The end.\n",
    "empty rows": CLEAN.replace("\n2,1", "\n\n  \n,,\n2,1") + ",,\n",
    "units": CLEAN.replace(HEADER, HEADER + "-,-,kg/m2\n"),
    "fence": f"```csv\n{CLEAN}```\n",
    "NA": WITH_NA,
    "short row": CLEAN.replace(",\n", "\n"),
    "absent row": CLEAN.replace("3,2,\n", ""),
    "case": CLEAN.replace(HEADER, "ROW , Col,Yield\n"),
    "order": HEADER + "\n".join(ROWS[::-1]),
    "quotes": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator below the header": HEADER + ",\n".join(ROWS) + ",\n",
    "R's row names": HEADER + "\n".join(f'"{k}",{row}' for k, row in enumerate(ROWS)),
    "pandas' index": "," + HEADER + "\n".join(f"{k},{row}" for k, row in enumerate(ROWS)),
    "notes": "row,col,yield,note\n" + "".join(f'{row},"wet,\nlate"\n' for row in ROWS),
    "minus sign": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_bits(read, way):
    field = read(SAVED[way], **NAMES)
    assert field.values.tobytes() == VALUES.tobytes()
    assert field.grid == ps.Grid((3, 2), (3, 2))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Größe"), ("cp1250", "Výtěžek"), ("cp1251", "Урожай"), ("cp932", "収量")],
)
def test_a_name_in_a_code_page(read, encoding, name):
    field = read(CLEAN.replace("yield", name).encode(encoding), s="row", t="col", value=name)
    assert field.name == name


def column(read, entries, separator="\t"):
    rows = [("t", "x", "u"), *(("0", str(k), entry) for k, entry in enumerate(entries))]
    return read("\n".join(map(separator.join, rows)), t="t", x="x").values[0].tolist()


@pytest.mark.parametrize("mark", ".,")
def test_numbers_are_rounded_correctly(read, mark):
    rng = np.random.default_rng(2)
    hard = ["9007199254740993.0000001", "2.2250738585072011e-308", "4.9e-324", "+.1"]
    numbers = rng.normal(size=500) * 10.0 ** rng.integers(-300, 300, 500)
    entries = hard + [f"{each:.{digits}e}" for each in numbers for digits in (15, 16, 30)]
    spelled = [entry.replace(".", mark) for entry in entries]
    assert column(read, spelled) == list(map(float, entries))


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "2,345.5"], [1234, 2345.5]),
        (["1.234", "2.345,5"], [1234, 2345.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["1\u00a0234,5", "1'000"], [1234.5, 1000]),
        (["1.5D+02", "+2"], [150, 2]),
    ],
)
def test_a_mark_is_read_as_the_column_shows(read, entries, expected):
    assert column(read, entries) == expected


@pytest.mark.parametrize(
    ("entries", "separator", "cause"),
    [
        (["987", "1,234"], "\t", "'1,234' is ambiguous"),
        (["987", "1,234"], ";", "'1,234' is ambiguous"),
        (["987", "1.234"], ";", "'1.234' is ambiguous"),
        (["2.5", '"1,234"'], ",", "'1,234' is ambiguous"),
        (["2,5", "1.234"], ";", "'1.234' is ambiguous"),
        (["2.5", "2,5", "3.5"], ";", "'2,5' has a decimal comma"),
        (["2.5", "about 3"], "\t", "'about 3' is not a number"),
        (["2.5", "#DIV/0!"], ",", "'#DIV/0!' is not a number"),
        (["2.5", "1_000"], ",", "'1_000' is not a number"),
        (["2.5", "1e999"], ",", "'1e999' is infinite"),
    ],
)
def test_a_doubtful_entry_is_refused(read, entries, separator, cause):
    with pytest.raises(ValueError, match=f"In row 3, column 'u', {cause}"):
        column(read, entries, separator)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("\n\nTitle\n\n" + HEADER + "1,1,1\n\n\n1,2,x\n", "row 9, column 'yield', 'x'"),
        (CLEAN + "\n1,2.0,7\n", "'col' = 2.0 of row 15 repeat those of row 3.*path="),
        (CLEAN + "5,,7\n", "row 14, column 'col', the entry is missing"),
        (CLEAN + "5,1,7,5\n", "row 14 there are 4 fields"),
        (HEADER + "1,1,2,5\n1,2,3,5\n2,1,4,5\n2,2,5,5\n", "row 2 there are 4 fields"),
        ("row col yield\n1 1 2\n1 2 3\n2 4\n", "row 4 there are 2 fields"),
        ('row,col,yield,note\n1,1,2,"wet\n1,2,3,\n2,1,4,\n', "row 2, column 4, a quotation"),
        ("Title\n" + CLEAN.replace("yield", "grain"), "no column 'yield'.*row 2.*'grain'"),
        (CLEAN.replace(HEADER, "row,col,Yield,YIELD\n"), "Columns 3 and 4 .* both named"),
        (HEADER, "'yield' has no numbers"),
        (" \n", "empty"),
        (gzip.compress(CLEAN.encode(), mtime=0), "neither text nor a workbook"),
        (b"PK\x03\x04 and no more", "not a workbook"),
    ],
    ids=lambda each: each[:24] if isinstance(each, str) else "bytes",
)
def test_a_faulty_file_is_refused(read, contents, message):
    with pytest.raises(ValueError, match=message):
        read(contents, **NAMES)


def save_workbook(file, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file


def test_workbooks(tmp_path):
    file = tmp_path / "table.xlsx"
    rows = [[], ["Title"], [], ["Row", "Col", "Yield"], [1, 1, 0.1], [1, 2, "2.5"], [], [2, 2, 3]]
    field = ps.read_table(save_workbook(file, notes=[["Sown", 1911]], data=rows), **NAMES)
    assert_array_equal(field.values, [[0.1, 2.5], [np.nan, 3]])
    with pytest.raises(ValueError, match="sheets 'a', 'b'"):
        ps.read_table(save_workbook(file, a=rows, b=rows), **NAMES)
    for entry in "lost", True, pd.Timestamp("2020-03-04").date():
        with pytest.raises(ValueError, match=r"row 9, column 'Yield', .* is not a number"):
            ps.read_table(save_workbook(file, data=[*rows, [2, 1, entry]]), **NAMES)
