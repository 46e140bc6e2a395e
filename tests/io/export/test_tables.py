import csv

import pandas as pd

from msxr.io.export.tables import write_csv
from msxr.runtime.outputs import marked


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    cells = ["=A1", "+x", "-x", "@x", "\t=1", " =1", "a\r=1", "-1", "007"]
    write_csv(pd.DataFrame({"=id": cells, "score": -1.5}), tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=id", "score"]
    assert [row[0] for row in rows] == [f"'{cell}" for cell in cells[:6]] + cells[6:]
    assert {row[1] for row in rows} == {"-1.5"}


def test_excel_and_pandas_both_read_any_label(tmp_path):
    path = tmp_path / "table.csv"
    for labels, start in ((["+", "-"], b"label"), (["β-thal", "contrôle"], b"\xef\xbb\xbflabel")):
        write_csv(pd.DataFrame({"label": labels}), path)
        assert path.read_bytes().startswith(start)
        assert pd.read_csv(path)["label"].tolist() == labels
        assert marked(b"label")(path)
