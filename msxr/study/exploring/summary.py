"""The shape of an exploration's summary.json."""

from typing import Literal

from pydantic import BaseModel

from msxr import __version__
from msxr.study.exploring.stability import Status
from msxr.study.selection import Stage
from msxr.study.summary import Notice


class Outline(BaseModel):
    """The sentences that lead the terminal, the page and the notebook."""

    code: Literal["clusters", "doubtful", "no-clusters"]
    message: str


class CommonValue(BaseModel):
    value: str
    share: float


class ClusterRow(BaseModel):
    """`stability` is the mean Jaccard index over resampled subjects; null for an uncut cohort.

    `similarity` is the median cosine to the cluster's centre, and `nearest_similarity` the cosine
    between that centre and the nearest other. `mostly` is by the columns that the clusters follow.
    """

    cluster: int
    spectra: int
    subjects: int
    representative: str
    status: Status
    stability: float | None
    similarity: float
    nearest: int | None
    nearest_similarity: float | None
    mostly: dict[str, CommonValue]
    peaks: list[float]


class CutRow(BaseModel):
    clusters: int
    silhouette: float
    stable: int


class Evidence(BaseModel):
    """`strength` is 0 by chance and at most 1. `p` allows for the number of columns tested."""

    strength: float
    p: float
    holds: bool


class ColumnRow(BaseModel):
    """Whether the `clusters` follow a column, and whether the `spectra` differ by it at all.

    `same_as` are the columns that part the spectra alike. A `technical` one tells how they were
    measured. A `quartered` one holds numbers or times, and was tested in four ranges.
    """

    column: str
    same_as: list[str]
    technical: bool
    quartered: bool
    values: int
    subjects: int
    clusters: Evidence | None
    spectra: Evidence

    @property
    def name(self) -> str:
        return f"{self.column} (the batch)" if "batch" in self.same_as else self.column


class Trend(BaseModel):
    """Spearman's correlation of a measure with time. `p` allows for the number of measures."""

    measure: str
    title: str
    correlation: float
    p: float
    holds: bool


class Drift(BaseModel):
    status: Literal["raised", "passed", "not-checked"]
    message: str
    column: str | None = None
    trends: list[Trend] = []


class ExplorationSummary(BaseModel):
    """What `msxr explore` found. `spectra` and `subjects` count those that have a cluster.

    `variance` is each principal component's share, and `cuts` are all that were tried.
    """

    format: Literal["msxr-exploration"] = "msxr-exploration"
    format_version: Literal[1] = 1
    msxr_version: str = __version__
    verdict: Outline
    recipe: str
    spectra: int
    subjects: int
    in_tree: int
    left_out: int
    outliers: int
    mz_range: tuple[float, float]
    selection: list[Stage]
    clusters_given: bool
    clusters: list[ClusterRow]
    cuts: list[CutRow]
    columns: list[ColumnRow]
    drift: Drift
    variance: list[float]
    warnings: list[Notice]
    notes: list[str]
    files: list[str] = []
