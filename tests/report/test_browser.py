"""The reports as a reader meets them, in headless Chromium."""

import json
import shutil
from base64 import b64decode
from contextlib import contextmanager
from xml.etree import ElementTree

import numpy as np
import pytest

import msxr

playwright = pytest.importorskip("playwright.sync_api")

_NO_NETWORK = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture(scope="module")
def chromium():
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    if not found:
        pytest.skip("chromium is not on PATH")
    return found


@pytest.fixture(scope="module")
def visit(chromium):
    """Open a report, and on leaving check that it logged nothing and asked for nothing."""

    @contextmanager
    def opened(path, width=1200):
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        noticed, requested = [], []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: noticed.append(str(what)))
        page.on("request", lambda request: requested.append(request.url))
        page.goto(path.as_uri())
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth)")
        yield page
        page.close()
        assert noticed == []
        assert [url for url in requested if not url.startswith("data:")] == [path.as_uri()]

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=_NO_NETWORK)
        yield opened
        browser.close()


@pytest.fixture(scope="module")
def demo(chromium, cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "demo"
    (folder.parent / "terminal.txt").write_text(cli("demo", folder).stdout, "utf-8")
    return folder / "results"


def shown_range(page):
    low, high = page.inner_text("#zoom-range").removeprefix("m/z ").split(" to ")
    return float(low), float(high)


def check_zoom(page):
    first, last = shown_range(page)
    whole = page.get_attribute("#means polyline", "points")
    page.get_by_role("button", name="Zoom in").click()
    quarter = (last - first) / 4
    assert shown_range(page) == pytest.approx((first + quarter, last - quarter), abs=0.2)
    assert page.get_attribute("#means polyline", "points") != whole
    page.get_by_role("button", name="Higher masses").click()
    assert shown_range(page) == pytest.approx((first + 2 * quarter, last), abs=0.2)
    page.get_by_role("button", name="Reset").click()
    assert page.get_attribute("#means polyline", "points") == whole

    page.locator("#means").scroll_into_view_if_needed()
    box = page.locator("#means").bounding_box()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 100)
    page.mouse.up()
    low, high = shown_range(page)
    assert first + quarter < low < high < last - quarter

    link = page.locator("#marker-table a").first
    link.click()
    low, high = shown_range(page)
    assert low < float(link.inner_text()) < high < 1.05 * low


def check_sort(page):
    for heading, column in (("m/z", 2), ("q", 7)):
        for falling in (False, True):
            page.locator("#marker-table th button", has_text=heading).click()
            cells = page.locator(f"#marker-table td:nth-child({column})").all_inner_texts()
            values = [float(cell) for cell in cells]
            assert len(set(values)) > 1
            assert values == sorted(values, reverse=falling)


def test_the_demos_first_screen_tells_the_outcome(visit, demo):
    summary = json.loads((demo / "summary.json").read_text("utf-8"))
    assert summary["verdict"]["code"] == "separates"
    assert "report.html" in summary["files"]
    with visit(demo / "report.html") as page:
        message = summary["verdict"]["message"]
        assert " ".join(page.inner_text(".verdict").split()).startswith(message)
        terminal = (demo.parent.parent / "terminal.txt").read_text("utf-8")
        assert " ".join(terminal.split()).startswith(message)
        assert f"{summary['subject_metrics']['balanced_accuracy']['low']:.0%}" in message
        assert page.locator(".checks li").count() >= len(summary["audits"])
        assert f"{summary['markers'][0]['mz']:.1f}" in page.locator("table").first.inner_text()
        for part in (".checks", "table"):
            box = page.locator(part).first.bounding_box()
            assert box["y"] + box["height"] < 800


def test_the_demo_zooms_sorts_and_prints(visit, demo):
    with visit(demo / "report.html") as page:
        check_zoom(page)
        check_sort(page)
        page.emulate_media(media="print")
        hidden = "(box) => box.scrollHeight - box.clientHeight"
        assert page.locator(".tall").first.evaluate(hidden) == 0
        assert page.pdf().startswith(b"%PDF")


def test_markup_in_ids_and_labels_stays_text_on_a_narrow_screen(visit, awkward_result, tmp_path):
    awkward_result.save(tmp_path / "results")
    with visit(tmp_path / "results" / "report.html", width=360) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("script").count() == 2
        assert "<script>alert(1)</script>" in page.inner_text("#chart .key")
        assert '"><img src=x onerror=alert(3)>$^$' in page.inner_text("#cohort")
        source = page.get_attribute("img[alt^='Confusion']", "src")
        drawn = "|".join(ElementTree.fromstring(b64decode(source.split(",")[1])).itertext())
        assert "<script>alert(1)</script>" in drawn
        assert "_$x^$ 癌 &amp;" in drawn
        check_zoom(page)


def test_a_comparison_links_to_each_recipes_report(visit, cohort, tmp_path):
    comparison = msxr.compare(cohort, ["standard", "ppc"], folds=2, repeats=1)
    comparison.save(tmp_path / "both")
    assert "Difference from standard" in comparison._repr_html_()
    with visit(tmp_path / "both" / "report.html") as page:
        links = page.locator("table.sortable a")
        assert links.all_inner_texts() == ["standard", "ppc"]
        assert all((tmp_path / "both" / a.get_attribute("href")).is_file() for a in links.all())
        assert page.locator("img").count() == 2
        page.get_by_role("button", name="Recipe").click()
        assert links.all_inner_texts() == ["ppc", "standard"]


def test_several_outcomes_lead_with_their_table_wide_and_narrow(visit, simulated, tmp_path):
    cohort = simulated(samples=60, points=1000, effect=4.0)
    real = "Amoxicillin/clavulanate <script>alert(1)</script>"
    drugs = {
        real: np.where(cohort.label == "case", "R", "S"),
        "Trimethoprim_sulfamethoxazole_by_broth_microdilution": np.tile([*"RRSS"], 15),
        "Meropenem": ["S"] * 60,
    }
    cohort = cohort.assign_coords({name: ("sample", values) for name, values in drugs.items()})
    known, test = cohort.isel(sample=slice(40)), cohort.isel(sample=slice(40, None))
    found = msxr.run(known, "standard", label=list(drugs), test=test, folds=3, repeats=1)
    found.save(tmp_path / "drugs")
    with visit(tmp_path / "drugs" / "report.html") as page:
        assert repr(found).startswith(page.inner_text("h1"))
        verdicts = page.locator("tbody .badge").all_text_contents()
        assert verdicts == ["separates", "chance", "not run"]
        links = page.locator("tbody a")
        assert links.all_inner_texts() == list(drugs)[:2]
        assert all((tmp_path / "drugs" / a.get_attribute("href")).is_file() for a in links.all())
        text, row = page.inner_text("main"), found.table.iloc[0]
        assert row.message in text
        assert found.table.reason[2] in text
        assert f"{row.test_balanced_accuracy_low:.3f}" in page.inner_text("tbody td:nth-child(5)")
        assert page.pdf().startswith(b"%PDF")

        page.set_viewport_size({"width": 360, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator(".scroll").evaluate("(box) => box.scrollWidth - box.clientWidth") == 0
        assert page.locator("script").count() == 1


@pytest.mark.parametrize(
    ("name", "group", "title"),
    [("ovarian_8-7-02", None, "how they were measured"), ("species", "specimen", "classes")],
)
def test_real_cohorts(visit, reference, tmp_path, name, group, title):
    folder = reference / "data" / name
    msxr.convert(folder, tmp_path / "cohort.zarr", sheet=folder / "labels.csv", group=group)
    msxr.run(tmp_path / "cohort.zarr", "standard", folds=3, repeats=1).save(tmp_path / "results")
    with visit(tmp_path / "results" / "report.html") as page:
        assert title in page.inner_text("h1")
        check_zoom(page)
        check_sort(page)


def test_an_exploration_leads_with_its_verdict_and_gel_wide_and_narrow(
    visit, awkward_cohort, tmp_path
):
    found = msxr.explore(awkward_cohort, clusters=2)
    found.save(tmp_path / "explored")
    with visit(tmp_path / "explored" / "report.html") as page:
        lead = " ".join(page.inner_text(".verdict").split())
        assert lead == found.summary["verdict"]["message"]
        gel = page.locator("img").first.bounding_box()
        assert gel["y"] < 400 < gel["height"] < gel["width"]
        sizes = page.locator("#cluster-table td:nth-child(2)")
        page.locator("#cluster-table").get_by_role("button", name="Spectra").click()
        expected = sorted(row["spectra"] for row in found.summary["clusters"])
        assert list(map(int, sizes.all_inner_texts())) == expected
        assert page.pdf().startswith(b"%PDF")

        page.set_viewport_size({"width": 360, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("script").count() == 1
        assert '"><img src=x onerror=alert(3)>$^$' in page.inner_text("#quality")
        assert found.summary["clusters"][0]["representative"] in page.inner_text("#typical")
