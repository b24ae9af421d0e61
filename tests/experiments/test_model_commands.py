"""What predict, train and fuzzy do with users' files: sheets, names, and inputs as outputs."""

import contextlib
import sys
import zipfile

import openpyxl
import pytest
from support import command

import experiments
import qoe
from experiments import predict

QOS = ["delay_ms", "jitter_ms", "plr_pct", "mlbs"]
NOTES = [["Exported from the lab"], ["delay_ms is one way"]]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")
    return "t.xlsx"


def with_rows(path, xml):
    """Add rows to a workbook's first sheet, as its XML would have them."""
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    name, end = "xl/worksheets/sheet1.xml", b"</sheetData>"
    parts[name] = parts[name].replace(end, xml.encode() + end)
    with zipfile.ZipFile(path, "w") as book:
        for name, content in parts.items():
            book.writestr(name, content)
    return path


@pytest.mark.parametrize(
    ("model", "header"),
    [("nn", QOS), ("proxy", ["ms_ssim"]), ("damage", ["srred_lossfree", "trred_lossfree"])],
)
def test_predict_takes_the_sheet_that_fits_and_refuses_where_two_do(model, header):
    pilot, final = ([header, [value] * len(header)] for value in (0.9, 1))
    people = [["name", "age"], ["ann", 30]]
    done = command("predict", model, workbook(Notes=NOTES, People=people, Final=final))
    assert done.out.split()[1].startswith("1,") and "Final is read, and not People" in done.err

    both = workbook(Pilot=pilot, Final=final)
    assert command("predict", model, both).refused("Pilot, Final", "--sheet")
    assert command("predict", model, both, "--sheet", "final").out == done.out
    assert command("predict", model, both, "--sheet", "x").refused("no sheet x", "Pilot, Final")


def test_a_missing_column_is_reported_for_the_table_and_not_for_the_notes():
    path = workbook(Notes=NOTES, Data=[QOS[:3], [1, 2, 3]])
    assert command("predict", "nn", path).refused("no column mlbs", "delay_ms, jitter_ms")


def test_ratings_and_train_choose_their_sheet_too():
    raw, other = ([["video", "ann", "bo"], ["a", 5, vote]] for vote in (4, 1))
    assert "a,2,4.5" in command("ratings", workbook(Notes=NOTES, Raw=raw)).out
    assert command("ratings", workbook(Pilot=other, Raw=raw)).refused("Pilot, Raw")
    assert "a,2,4.5" in command("ratings", "t.xlsx", "--sheet", "Raw").out

    pilot, final = ([["x", "mos"], *([i, 5 - i / 4] for i in range(n))] for n in (12, 15))
    words = ["fuzzy", workbook(Pilot=pilot, Final=final), "--inputs=x", "--out=m.json", "--json"]
    assert command("train", *words).refused("Pilot, Final")
    assert command("train", *words, "--sheet=Final").json["rows"] == 15


def test_cells_that_are_only_formatted_cost_nothing():
    """Filled up to their last cells, these rows would hold 49 million, which is over the limit."""
    empty = "".join(f'<row r="{n}"><c r="XFD{n}" s="0"/></row>' for n in range(3, 3000))
    last = "".join(f'<c r="{column}3000"><v>7</v></c>' for column in "ABCD")
    path = with_rows(workbook(Data=[QOS, [40, 3, 1, 2]]), f'{empty}<row r="3000">{last}</row>')
    assert experiments.predict_table("nn", path)["delay_ms"].tolist() == [40, 7]


def test_a_cell_with_no_place_of_its_own_follows_an_empty_one():
    values = "<c><v>1</v></c>" * 2
    path = workbook(Data=[["note", "fis_qos", "fis_qoe"]])
    with_rows(path, f'<row r="2"><c r="A2" s="0"/>{values}</row>')
    assert command("predict", "fis3", path).out.split()[1].startswith(",1,1,")


@pytest.mark.slow
def test_values_far_to_the_right_are_refused_by_size():
    far = "".join(f'<row r="{n}"><c r="XFD{n}"><v>1</v></c></row>' for n in range(3, 3000))
    path = with_rows(workbook(Data=[QOS, [40, 3, 1, 2]]), far)
    assert command("predict", "nn", path).refused("t.xlsx", "spans over 20,000,000 cells")


def test_predict_keeps_names_as_typed(tmp_path):
    text = "video;code;kbps;fis_qos;fis_qoe\n1.100;007;1,5;0,5;1\n2.250;08;2;1;1\n"
    (tmp_path / "t.csv").write_text(text)
    assert command("predict", "fis3", "t.csv").out.split()[1].startswith('1.100,007,"1,5",0.5,1,')
    first = experiments.predict_table("fis3", "t.csv").iloc[0]
    assert first[["video", "code", "kbps", "fis_qos"]].tolist() == ["1.100", "007", 1.5, 0.5]


def test_train_keeps_groups_as_typed_with_one_kind_of_space(tmp_path):
    groups = ["1.100", "1100", "2.250", "a b", "a\u00a0b"] * 4
    rows = [f"{group};{i},5;{1 + i // 5}" for i, group in enumerate(groups)]
    (tmp_path / "t.csv").write_text("\n".join(["clip;x;mos", *rows]), encoding="utf-8")
    done = command(
        "train", "fuzzy", "t.csv", "--inputs=x", "--group=clip", "--out=m.json", "--json"
    )
    sizes = {each["group"]: each["rows"] for each in done.json["groups"]}
    assert sizes == {"1.100": 4, "1100": 4, "2.250": 4, "a b": 8}


@pytest.mark.parametrize(
    "words",
    [
        "fuzzy m.fis --save m.fis",
        "fuzzy m.fis --save link.fis",
        "fuzzy link.fis --sets m.fis",
        "fuzzy m.fis --surface m.fis",
        "train nn t.json --out t.json",
        "train nn t.json --out m.json --figure t.json",
    ],
)
def test_no_output_may_be_an_input(tmp_path, words):
    qoe.load_model("fis3").save("m.fis")
    (tmp_path / "link.fis").symlink_to("m.fis")
    (tmp_path / "t.json").write_text("x,mos\n1,2\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert command(*words.split()).refused("also an input")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_predict_does_not_append_to_its_own_table(tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text("fis_qos,fis_qoe\n1,1\n")
    monkeypatch.setattr(sys, "argv", ["predict", "fis3", "t.csv"])
    with (
        (tmp_path / "t.csv").open("a") as file,
        contextlib.redirect_stdout(file),
        pytest.raises(ValueError, match="also takes the output"),
    ):
        predict.main()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("fuzzy fis3 --sets a.png --surface a.png", "a file of its own"),
        ("train nn t.csv --out m.json --figure m.json", "its own file"),
        ("fuzzy fis3 --explain fis_qos=0,5 fis_qoe=1", "one number"),
        ("fuzzy fis3 --explain fis_qos=1 fis_qoe=1 loss=3", "loss is not an input"),
    ],
)
def test_nothing_that_is_asked_for_is_dropped(words, said):
    assert command(*words.split()).refused(said)
