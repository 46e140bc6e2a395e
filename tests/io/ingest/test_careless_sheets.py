"""Studies with known labels and carelessly kept sheets. No spectrum may get a wrong label.

Two things are never generated, since nobody could notice them: a slip that spells the name of a
sample which has no row of its own, and a shuffled decoy that is headed like a key while the key
is not.
"""

import csv
import io
import random
import warnings
from collections import Counter
from dataclasses import dataclass

import openpyxl

from msxr import DataError, UsageError
from msxr.io.ingest.naming import sample_ids
from msxr.io.ingest.sheets import match_sheet, read_sheet

NAMES = ["{}", "{}", "{}", "{:03d}", "s{}", "P{:02d}", "A{}", "24-{}", "1.{}", "M{}_serum"]
REPLICATES = [["_1", "_2"], ["-r1", "-r2", "-r3"], [" (1)", " (2)"], ["a", "b"]]
FILE_HEADINGS = ["file", "File name", "Spectrum", "Datei"]
OTHER_HEADINGS = ["Sample", "sample_id", "ID", "code", "name", "patient", "Isolate", "Tube"]
COUNTER_HEADINGS = ["No", "#", "", "Row", "Lfd. Nr.", "Zeile", "id", "Sample no", "Pos"]
SLIPS = ["{}x", "x{}", "{}99", "{0} {0}", "", "{}?", "{}_", "O{}", "{}.", "-{}", "{}/"]


@dataclass
class Study:
    labels: dict[str, str]  # by the subject's name
    owners: dict[str, str]  # each file's subject
    has_replicates: bool


def study(rng):
    pattern, first = rng.choice(NAMES), rng.choice([0, 1, 1, 1, 5])
    names = [pattern.format(n) for n in range(first, first + rng.randint(4, 24))]
    copies = rng.choice([[""]] * 6 + REPLICATES)
    folders = rng.choice([[""], [""], ["raw/"], ["2/"], ["1/", "2/"]])
    shape = rng.choice(["{}{}.csv"] * 4 + ["{}{}.mzML.gz", "{}{}/0_A1/1/1SLin/fid"])
    owners = {}
    for name in names:
        renamed = rng.choice(["x{}", "{}_old", "Copy of {}"]) if rng.random() < 0.05 else "{}"
        folder = rng.choice(folders)
        if rng.random() > 0.08 or not owners:
            owners |= {folder + shape.format(renamed.format(name), c): name for c in copies}
    return Study({name: rng.choice("abc") for name in names}, owners, len(copies) > 1)


def key_cells(rng, names, made):
    """The names as this lab writes them, with slips."""
    styles = [str, str, str.upper, lambda name: name.lstrip("0") or "0"]
    if all(name.isdigit() for name in names):
        styles.append(lambda name: f"{int(name)}.0")
    if not made.has_replicates:
        styles += ["{}.csv".format, "{}.txt".format, '"D:\\raw\\{}.csv"'.format]
    cells = list(map(rng.choice(styles), names))
    slipped = [row for row in range(len(cells)) if rng.random() < 0.12][: len(cells) // 4]
    sound = [cell for row, cell in enumerate(cells) if row not in slipped]
    for row in slipped:
        is_twin = rng.random() < 0.1
        cells[row] = rng.choice(sound) if is_twin else rng.choice(SLIPS).format(cells[row])
    return cells


def decoys(rng, names, made):
    count = len(made.labels)
    return {
        "age": [rng.randint(1, 30) for _ in names],
        "run order": rng.sample(range(1, count + 1), len(names)),
        "box": rng.sample(range(1, count + 5), len(names)),
        "cage": [rng.randint(1, 3) for _ in names],
        "donor": [rng.randint(1, count // 2) for _ in names],
        "partner": rng.sample(list(made.labels), len(names)),
        "well": [f"A{n}" for n in rng.sample(range(1, count + 1), len(names))],
        "note": [rng.choice(["", "", "", f"see {n}", "rerun, twice", n]) for n in reversed(names)],
    }


def samples_page(rng, made):
    names = rng.sample(list(made.labels), len(made.labels))
    heading = rng.choice(OTHER_HEADINGS + FILE_HEADINGS * (not made.has_replicates))
    columns = {heading: key_cells(rng, names, made), "label": [made.labels[n] for n in names]}
    columns |= rng.sample(list(decoys(rng, names, made).items()), rng.randint(0, 3))
    counter = rng.choice(COUNTER_HEADINGS)
    if rng.random() < 0.6 and counter.lower() != heading.lower():
        columns[counter] = range(1, len(names) + 1)
    header = rng.sample(list(columns), len(columns))
    # Rows are numbered first, and are then deleted or sorted.
    rows = [[str(columns[name][row]) for name in header] for row in range(len(names))]
    twins = Counter(columns[heading])
    if rng.random() < 0.5:
        rows = [r for r in rows if rng.random() > 0.15 or twins[r[header.index(heading)]] > 1]
    looks_like_key = heading == "Tube" and counter in ("id", "Sample no")
    if rng.random() < 0.3 and not looks_like_key:
        rng.shuffle(rows)
    if rng.random() < 0.06:  # A second sheet, pasted below with its header.
        at, order = len(rows) // 2, rng.sample(range(len(header)), len(header))
        rows[at:] = [[row[place] for place in order] for row in (header, *rows[at:])]
    title = rng.choice([[], [], [], [["Study 7"], []], [["Operator:", "1"]]])
    foot = rng.choice([[], [], [], [[], [f"Note: {names[0]} was run again"]], [["Total", "3"]]])
    return [*title, header, *rows, *foot]


def pages(rng, made):
    count = len(made.labels)
    others = {
        "Patients": [["patient", "age"], *([n, 40] for n in range(1, count))],
        "Codes": [["No", "label"], *([n, label] for n, label in enumerate("cba", 1))],
        "Legend": [["code", "label"], *([n, label] for n, label in enumerate("cba", 1))],
        "QC": [["file", "passed"], *([name, "yes"] for name in made.owners)],
        "Other study": [["file", "label"], *([f"z{n}", "c"] for n in range(count))],
    }
    chosen = [("Samples", samples_page(rng, made))]
    chosen += rng.sample(list(others.items()), rng.choice([0] * 8 + [1, 3]))
    return dict(rng.sample(chosen, len(chosen)))


def saved(rng, worksheets):
    if len(worksheets) == 1:
        csv.writer(text := io.StringIO(), delimiter=rng.choice(",;\t")).writerows(
            worksheets["Samples"]
        )
        return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    book = openpyxl.Workbook(write_only=True)
    for name, rows in worksheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def outcomes(seed, path):
    """How many spectra got the right label, a wrong one, none, or a refusal."""
    rng = random.Random(seed)
    made = study(rng)
    path.write_bytes(saved(rng, pages(rng, made)))
    sources = list(made.owners)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            ids = sample_ids([{"source": source} for source in sources])
            matched = match_sheet(read_sheet(path), sources, ids, label="label")
        except (DataError, UsageError):
            return Counter(refused=len(sources))
    blank = "none" if caught else "none, unsaid"
    truth = (made.labels[name] for name in made.owners.values())
    pairs = zip(matched.columns["label"], truth, strict=True)
    return Counter("right" if got == right else "wrong" if got else blank for got, right in pairs)


def test_no_careless_sheet_gives_a_wrong_label(tmp_path):
    total = Counter()
    for seed in range(200):
        total += (found := outcomes(seed, tmp_path / "sheet"))
        assert found.keys() <= {"right", "none", "refused"}, f"seed {seed}: {found}"
    # Four sheets in ten hold a true conflict, but refusing everything must not pass.
    assert total["right"] > 0.4 * total.total(), total
