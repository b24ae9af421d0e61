import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import command

from experiments.tables.csv_text import to_csv
from experiments.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("ignore:.*(Windows-1252|left out)")
CLEAN = "clip,delay_ms,plr_pct\ncafé,1234.5,0.25\nb,20,3\n"
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows code page": CLEAN.encode("cp1252"),
    "a row of totals": (CLEAN + "Total,1254.5,3.25").encode(),
    "pasted with its fence": f"```csv\n{CLEAN}```\n".encode(),
    "old line ends": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": "clip;delay_ms;plr_pct\ncafé;1.234,5;0,25\nb;20;3\n".encode(),
    "declared separator": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "title and gaps": ("My results, May\n\n" + CLEAN.replace("\nb", "\n,,\n\nb") + "\n\n").encode(),
    "other headers": ' Clip ,"Delay (ms)",PLR %,\ncafé,"1,234.5", 0.25 %,\nb,20,3%,'.encode(),
}


def read(path):
    table = read_table(path, ["delay_ms", "plr_pct"])
    return (
        table.text("clip").tolist(),
        table.numbers("delay_ms").tolist(),
        table.numbers("plr_pct").tolist(),
    )


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_as_people_save_it_reads_like_the_clean_one(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    assert read(tmp_path / "t.csv") == (["café", "b"], [1234.5, 20], [0.25, 3])


def test_xlsx_with_a_title_a_percent_format_and_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Some notes"])
    sheet = book.create_sheet("data")
    for row in (
        ["Title"],
        [],
        ["clip", "delay_ms", "plr_pct"],
        ["café", 1234.5, 0.0025],
        ["b", 20, 3],
    ):
        sheet.append(row)
    sheet["C4"].number_format = "0.00%"
    book.save(tmp_path / "t.xlsx")
    assert read(tmp_path / "t.xlsx") == (["café", "b"], [1234.5, 20], [0.25, 3])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("fis_qos;fis_qoe\n1;1,000\n", "line 2: fis_qoe is '1,000', which could have"),
        ("fis_qos,fis_qoe\n1,good\n", "line 2: fis_qoe is 'good'"),
        ("fis_qos,fis_qoe\n1,1\n1,\n", "Row 2 has no fis_qoe"),
        ("fis_qos,fis_qoe\n0,5,0,5\n", "line 2: 4 values under 2 headers"),
        (
            "fis_qos,fis_qoe,FIS_QOE,FIS QOE\n1,1,1,1\n".replace("fis_qoe", "Fis_qoe"),
            "3 columns called",
        ),
        ("fis_qos,fis_qoee\n1,1\n", "Did you mean fis_qoee"),
        ("fis_qos,fis_qoe\n", "no rows"),
        ("", "empty"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(tmp_path, text, said):
    (tmp_path / "t.csv").write_text(text)
    assert command("predict", "fis3", tmp_path / "t.csv").refused("t.csv", said)


def test_a_table_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(10**9 + 1)
    assert command("predict", "fis3", tmp_path / "t.csv").refused("1 GB")


def test_formulas_are_written_as_text_and_read_back_as_they_were(tmp_path):
    names = ["=1+1", "@x", "-rf", "'=y", "007", "-3"]
    (tmp_path / "t.csv").write_text(to_csv(pd.DataFrame({"=name": names, "n": -1.5})))
    assert (tmp_path / "t.csv").read_text().split()[:4] == [
        "'=name,n",
        "'=1+1,-1.5",
        "'@x,-1.5",
        "'-rf,-1.5",
    ]
    assert read_table(tmp_path / "t.csv").text("=name").tolist() == names


@pytest.mark.parametrize("expect", [(), ("delay_ms",)])
def test_a_visible_sheet_goes_before_a_hidden_one(tmp_path, expect):
    book = openpyxl.Workbook()
    for title, delay_ms in (("Old", 1), ("Data", 2)):
        sheet = book.create_sheet(title)
        sheet.append(["clip", "delay_ms"])
        sheet.append(["a", delay_ms])
    book["Old"].sheet_state = "hidden"
    book.save(tmp_path / "t.xlsx")
    with pytest.warns(UserWarning, match=r"Data is read, and not Old \(hidden\)"):
        assert read_table(tmp_path / "t.xlsx", expect).numbers("delay_ms").tolist() == [2]
    assert read_table(tmp_path / "t.xlsx", sheet="Old").numbers("delay_ms").tolist() == [1]


@given(st.data(), st.integers(0, 4))
def test_csv_is_what_pandas_writes_of_text_that_is_no_formula(data, rows):
    def column(values, kind):
        return pd.Series(data.draw(st.lists(values, min_size=rows, max_size=rows)), dtype=kind)

    text, whole = st.text('ab ,"\né', max_size=4), st.integers(-(2**40), 2**40)
    columns = {
        "float": column(st.floats(), float),
        "single": column(st.floats(width=32), "float32"),
        "whole": column(whole, int),
        "small": column(st.integers(-9, 9), "int8"),
        "nullable": column(whole | st.none(), "Int64"),
        "flag": column(st.booleans(), bool),
        'a "b", c': column(text | st.none(), "str"),
        "kind": column(text, "category"),
        "mixed": column(text | whole | st.floats() | st.none() | st.booleans(), object),
    }
    chosen = data.draw(st.lists(st.sampled_from(list(columns)), min_size=1, unique=True))
    table = pd.DataFrame(columns)[chosen]
    assert to_csv(table) == table.to_csv(index=False, lineterminator="\n")
