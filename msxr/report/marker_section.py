"""What the template of the page's markers is given."""

from functools import partial
from typing import Any

from msxr.report import marker_plots
from msxr.report.embedding import Picture, picture
from msxr.report.figures import present, size_for
from msxr.study.findings import Findings
from msxr.study.markers import listed, satellites

TOP_MARKERS = 5
_TABLE_ROWS, _RUNNERS_UP, _CLOSE_UPS = 50, 5, 3


def marker_section(result: Findings) -> dict[str, Any]:
    table, found = result.markers, listed(result.markers)
    rows = table[table["relation"] == ""].head(min(len(found) + _RUNNERS_UP, _TABLE_ROWS))
    rows = rows.assign(satellites=satellites(table, rows["mz"]))
    ranks = found["rank"].head(_CLOSE_UPS)
    return {
        "markers": rows.head(len(found)).to_dict("records"),
        "marker_rows": rows.to_dict("records"),
        "listed_count": len(found),
        "marker_count": len(result.markers),
        "top_figures": [top_marker_figures(result, rank) for rank in ranks],
        "marker_figures": all_marker_figures(result) if len(found) else [],
    }


def top_marker_figures(result: Findings, rank: int) -> list[Picture]:
    size = size_for(result)
    means = partial(marker_plots.marker_means, result, rank=rank)
    box = partial(marker_plots.marker_box, result, rank=rank)
    return present([
        picture(means, "Class means around the marker (dashed).", size),
        picture(box, "The marker by class; each subject counts once.", size),
    ])  # fmt: skip


def all_marker_figures(result: Findings) -> list[Picture]:
    captions = {
        marker_plots.volcano: "Volcano plot. Numbers are the ranks of the top markers.",
        marker_plots.marker_auc: "AUC of each marker alone, with its 95% interval.",
    }
    return present(
        picture(partial(f, result), text, size_for(result)) for f, text in captions.items()
    )
