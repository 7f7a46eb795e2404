from pathlib import Path

import pytest

from abrd.formats.text.delimited import Row, parse_number, read_rows
from abrd_drivers.errors import InputError


@pytest.fixture
def rows_of(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read_rows(tmp_path / "t.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "time_ms,60 A\n0.5,-1200.25\n1,3e-2\n",
        "time_ms , 60 A\n 0.5 , -1200.25\n1 ,3e-2",
        "time_ms;60 A\n0,5;-1200,25\n1;3e-2\n",
        "time_ms;60 A\n0,5;-1.200,25\n1;3e-2\n",
        "time_ms;60 A\n0,5;\u22121\u202f200,25\n1;3e-2\n",
        "time_ms\t60 A\n0,5\t-1200,25\n1\t3e-2\n",
        "time_ms\t60 A\n0.5\t-1,200.25\n1\t3e-2\n",
        "time_ms|60 A\n0.5|-1200.25\n1|3e-2\n",
        '"time_ms","60 A"\n"0,5","-1200,25"\n"1","3e-2"\n',
        'time_ms  "60 A"\n  0.5  -1200.25\n  1  3e-2\n',
        "sep=:\ntime_ms:60 A\n0.5:-1200.25\n1:3e-2\n",
    ],
)
def test_saved_forms_give_the_same_cells(rows_of, text):
    cells = [row.cells for row in rows_of(text)]
    assert cells == [["time_ms", "60 A"], ["0.5", "-1200.25"], ["1", "3e-2"]]


def test_titles_stay_empty_rows_go_and_lines_keep_their_numbers(rows_of):
    assert rows_of("sep=;\nLeft ear, 20.12.2026, a, b\n\n;;\n  \n1,5;;2\n3\n") == [
        Row(2, ["Left ear, 20.12.2026, a, b"]),
        Row(6, ["1.5", "", "2"]),
        Row(7, ["3"]),
    ]


def test_the_other_numbers_tell_thousands_from_decimals(rows_of):
    assert rows_of("2,000\t0.25\n")[0].cells == ["2000", "0.25"]
    assert rows_of("2,000\t0,25\n")[0].cells == ["2.000", "0.25"]
    assert rows_of("2.000\t0,25\n")[0].cells == ["2000", "0.25"]


@pytest.mark.parametrize("cell", ["abc", "nan", "inf", "1_0", "1e999", "1.2.3"])
def test_a_bad_number_is_named_with_its_place(cell):
    with pytest.raises(InputError) as error:
        parse_number(cell, path=Path("t.csv"), line=7)
    assert str(error.value) == f"t.csv, line 7: expected a number, found {cell!r}"


def test_a_smartep_export_reads_the_same_with_decimal_commas(shared_data, rows_of):
    path = shared_data / "smartep" / "P3" / "TEMP-03-00db.TXT"
    rows = read_rows(path)
    assert (len(rows), rows[6].cells[:3]) == (1045, ["Stim. Rate:", "37.10", ""])
    continental = rows_of(path.read_text().replace(",", ";").replace(".", ","))
    assert continental[21:] == rows[21:]
