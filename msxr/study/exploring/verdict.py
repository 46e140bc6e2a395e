"""The one conclusion of an exploration, and its warnings."""

from msxr.errors import listing
from msxr.runtime.advice import option
from msxr.study.exploring.stability import Cut
from msxr.study.exploring.subjects import Subjects
from msxr.study.exploring.summary import ColumnRow, Drift, Outline
from msxr.study.summary import Notice

_NAMED = 3
_FEWEST_SUBJECTS = 8


def outline(
    cut: Cut, given: bool, spectra: int, subjects: int, columns: list[ColumnRow]
) -> Outline:
    these = f"The {spectra:,} spectra"
    if cut.count == 1:
        lead = f"{these} were kept as one cluster." if given else f"{these} form no stable cluster."
        if subjects < _FEWEST_SUBJECTS:
            lead += f" That takes {_FEWEST_SUBJECTS} subjects or more, and these are {subjects}."
        differing = [row for row in columns if row.spectra.holds]
        more = f" They still differ by {_names(differing)}." if differing else ""
        return Outline(code="no-clusters", message=lead + more)
    if given:
        lead = f"{these} were cut into {cut.count} clusters, {_how_many_stable(cut)}."
    elif cut.stable:
        lead = f"{these} fall into {cut.count} clusters, {_how_many_stable(cut)}."
    else:
        lead = f"{these} fall into {cut.count} clusters, of too few subjects to be called stable."
    code = "clusters" if cut.stable else "doubtful"
    return Outline.model_validate({"code": code, "message": lead + _what_they_follow(columns)})


def _how_many_stable(cut: Cut) -> str:
    if cut.stable == cut.count:
        return "both stable" if cut.count == 2 else "all stable"
    return f"{cut.stable or 'none'} of them stable"


def followed(columns: list[ColumnRow]) -> list[ColumnRow]:
    return [row for row in columns if row.clusters and row.clusters.holds]


def foremost(columns: list[ColumnRow]) -> list[ColumnRow]:
    """The first few. The batch is never left off."""
    batch = [row for row in columns[_NAMED:] if "batch" in (row.column, *row.same_as)]
    return columns[:_NAMED] + batch


def _what_they_follow(columns: list[ColumnRow]) -> str:
    if found := followed(columns):
        return f" The clusters follow {_names(found)}."
    return " No column of the sheet is shown to follow them." if columns else ""


def _names(columns: list[ColumnRow]) -> str:
    names = [row.name for row in foremost(columns)]
    if more := len(columns) - len(names):
        names.append(f"{more} more column{'s' * (more > 1)}")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def cautions(columns: list[ColumnRow], drift: Drift, subjects: Subjects) -> list[Notice]:
    found = {}
    if technical := [row.name for row in followed(columns) if row.technical]:
        found["clusters-follow-batch"] = (
            f"The clusters follow how the spectra were measured: {listing(technical)}. They may "
            "come from that, and not from the samples. To tell, measure some samples of each "
            "cluster together."
        )
    elif technical := [row.name for row in columns if row.technical and row.spectra.holds]:
        found["batch-effect"] = (
            f"The spectra differ by how they were measured: {listing(technical)}. A study of them "
            "has to spread its classes evenly over that."
        )
    if drift.status == "raised":
        found["drift"] = drift.message
    if subjects.presumed and not subjects.named:
        found["presumed-replicates"] = (
            f"No subjects were named, but {subjects.presumed:,} spectra look like replicates: they "
            "share a spot, or lie in small tight sets. Each set was counted as one subject. Name "
            f"the column of subjects with {option('group')}, or give {option('group', 'sample')} "
            "if each spectrum is of its own."
        )
    return [Notice(code=code, message=message) for code, message in found.items()]
