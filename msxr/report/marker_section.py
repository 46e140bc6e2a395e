"""What the template of the page's markers is given."""

from functools import partial
from typing import Any

from msxr.report import marker_plots
from msxr.report.embedding import Picture, picture
from msxr.report.figures import present, size_for
from msxr.study.findings import Findings

TOP_MARKERS = 5
_TABLE_ROWS = 50


def marker_section(result: Findings) -> dict[str, Any]:
    ranks = range(1, min(TOP_MARKERS, len(result.markers)) + 1)
    return {
        "markers": result.markers.head(_TABLE_ROWS).to_dict("records"),
        "marker_count": len(result.markers),
        "top_figures": [top_marker_figures(result, rank) for rank in ranks],
        "marker_figures": all_marker_figures(result),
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
        marker_plots.marker_roc: "ROC curve of each top marker alone.",
        marker_plots.marker_auc: "AUC of each marker alone.",
    }
    return present(
        picture(partial(f, result), text, size_for(result)) for f, text in captions.items()
    )
