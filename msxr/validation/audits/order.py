"""A label that follows the time of acquisition or the place on the plate.

Time and place are cut into stretches, and the stretches are tested as batches are.
"""

import numpy as np
import pandas as pd

from msxr.cohort.columns import column
from msxr.errors import listing
from msxr.validation.audits.association import (
    MOST_SUBJECTS,
    associations,
    counts_chart,
    strength_that_matters,
    too_weak,
    visits_of,
)
from msxr.validation.audits.audit import Audit, AuditContext, Finding, register_audit
from msxr.validation.audits.circumstances import (
    DATE_WORDS,
    NOT_GIVEN,
    Batches,
    batch_columns,
    columns_about,
    day_numbers,
    heading_words,
    hours,
)
from msxr.validation.audits.sampling import some_subjects

CODE = "order-confounded"
_TIME, _PLACE = "time of acquisition", "place on the plate"
_ORDER_WORDS = {"order", "run", "injection"}
# Bruker writes 0_B7 or B7:0.
_SPOT = r"(?:^|[^A-Z0-9])(?=\w)([A-Z]{1,2})?[-:_ ]?(\d+)?(?::\d+)?$"
_SUBJECTS_A_STRETCH, _FEWEST_STRETCHES, _MOST_STRETCHES = 6, 6, 24
# Classes that take turns along the rows fill alternate columns. That is sound, and reaches 0.41.
_STRONG_FOR_PLACES = 0.45
_PART = {2: "half", 3: "third", 4: "quarter"}


def _check(context: AuditContext) -> Finding:
    rows = some_subjects(context.design, MOST_SUBJECTS)
    times, within_days = _times(context, rows)
    cuts = [cut for cut in (*times, *_places(context, rows)) if len(cut.names) > 1]
    if not cuts:
        return Finding(
            "not-checked",
            "Neither the order of acquisition nor the places on the plate are known. Give them in "
            "the sheet as `acquired` (2024-05-31 14:05) or `run_order`, and as `spot` (B7).",
        )
    tested = associations(context, rows, cuts)
    least = {_TIME: strength_that_matters(context), _PLACE: _STRONG_FOR_PLACES}
    confounded = [found for found in tested if found.holds(least[found.batches.noun])]
    worst = (confounded or tested)[0]
    figures = {**worst.figures(), "tested": [found.figures() for found in tested]}
    evidence = {"counts": worst.counts, "sampled": len(rows) < len(context.design.codes)}
    if not confounded:
        looked_at = " or the ".join(dict.fromkeys(cut.noun for cut in cuts))
        unknown = {_TIME, _PLACE} - {cut.noun for cut in cuts}
        rest = f" The {listing(unknown)} is not known." if unknown else ""
        if _TIME not in unknown and not within_days:
            rest += " The order within a day is not known."
        message = f"The label does not clearly follow the {looked_at}."
        if worst.significant:
            message = too_weak(worst, worst.batches.noun)
        return Finding("passed", message + rest, figures, evidence)
    causes = " and the ".join(dict.fromkeys(found.batches.noun for found in confounded))
    message = (
        f"The label follows the {causes} (by {worst.batches.variable}: {worst}). Instruments "
        "drift and plates are uneven, so the model may have learned that instead. Spot and "
        "measure the classes in random order before you trust the markers."
    )
    return Finding("raised", message, figures, evidence, doubt=f"the cause may be the {causes}")


def _times(context: AuditContext, rows: np.ndarray) -> tuple[list[Batches], bool]:
    """Stretches of the study and parts of each day; and whether the order in a day is known."""
    days, clock = _days_and_hours(context, rows)
    sessions, session, order = np.nan_to_num(days), "day", clock
    if _distinct(clock) < 2:
        order = _run_numbers(context, rows)
        if _distinct(days) < 2 and (known := batch_columns(context, rows)):
            sessions, session = known[0].index, known[0].noun
    # Run numbers may start again each day, so the day decides first.
    moments = pd.DataFrame({"day": days, "order": order}).dropna(axis=1, how="all")
    if moments.empty:
        return [], False
    by_moment = moments.groupby(list(moments)).ngroup()
    cuts = [_cut("quarter of the run", _TIME, by_moment, 4)]
    subjects = len(np.unique(context.design.groups[rows]))
    stretches = min(subjects // _SUBJECTS_A_STRETCH, _MOST_STRETCHES)
    if stretches >= _FEWEST_STRETCHES:
        cuts.append(_cut("stretch of the run", _TIME, by_moment, stretches))
    if _distinct(sessions) > 1 and _distinct(order) > 1:
        in_a_session = pd.Series(visits_of(context, rows)).groupby(sessions).nunique().median()
        parts = _parts(4, in_a_session / len(context.design.classes))
        name = f"{_PART[parts]} of the {session}"
        cuts.append(_cut(name, _TIME, pd.Series(order), parts, sessions))
    return cuts, _distinct(order) > 1


def _days_and_hours(context: AuditContext, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the column that tells most moments apart, or from one of dates and one of times."""
    names = columns_about(context, DATE_WORDS | {"time"})
    cells = [column(context.spectra, name)[rows] for name in names]
    unknown = np.full(len(rows), np.nan)
    days, clocks = [unknown, *map(day_numbers, cells)], [unknown, *map(hours, cells)]
    finest = int(np.argmax([_distinct(clock) for clock in clocks]))
    if _distinct(clocks[finest]) > 1 and _distinct(days[finest]):
        return days[finest], clocks[finest]
    return max(days, key=_distinct), clocks[finest]


def _run_numbers(context: AuditContext, rows: np.ndarray) -> np.ndarray:
    numbers = [np.full(len(rows), np.nan)]
    for name in columns_about(context, _ORDER_WORDS):
        cells = pd.Series(column(context.spectra, name)[rows])
        numbers.append(pd.to_numeric(cells, errors="coerce").to_numpy(float))
    return max(numbers, key=_distinct)


def _places(context: AuditContext, rows: np.ndarray) -> list[Batches]:
    """Thirds of the plate each way, and its edge."""
    letters, numbers = (
        way.str.rjust(8).rank(method="dense").astype(float)
        for way in _rows_and_columns(context, rows)
    )
    cuts, visits = [], visits_of(context, rows)
    for name, way in (("rows", letters), ("columns", numbers)):
        in_a_line = way.nunique() / max(way.groupby(visits).nunique().median(), 1)
        parts = _parts(3, in_a_line / len(context.design.classes))
        cuts.append(_cut(f"{_PART[parts]} of the plate's {name}", _PLACE, way, parts))
    if min(letters.nunique(), numbers.nunique()) >= 4:
        outermost = [way.isin([way.min(), way.max()]) for way in (letters, numbers)]
        ring = np.where(outermost[0] | outermost[1], "edge", "inside")
        cuts.append(Batches.of("part of the plate", _PLACE, ring))
    return cuts


def _rows_and_columns(context: AuditContext, rows: np.ndarray) -> tuple[pd.Series, pd.Series]:
    """From spots written as `B7`, `B` or `7`, unless the sheet has a `row` and a `column`."""

    def finest(words: set[str]) -> pd.Series:
        # `plate_position` names a place, and `plate` does not.
        names = columns_about(context, words | {"plate"})
        cells = [column(context.spectra, n)[rows] for n in names if words & {*heading_words(n)}]
        best = max(cells, key=_distinct, default=np.full(len(rows), ""))
        return pd.Series(best, dtype="string").str.upper().replace("", pd.NA)

    down, across = finest({"row"}), finest({"column", "col"})
    if down.notna().any() and across.notna().any():
        return down, across
    parts = finest({"spot", "well", "position"}).str.extract(_SPOT)
    return parts[0], parts[1].str.lstrip("0")


def _parts(most: int, turns: float) -> int:
    """How many parts to cut a day or a line into, if it has room for `turns` rounds of the classes.

    Classes that take turns are a sound design, but parts shorter than a round would each favour
    one class. With room for under two rounds, no order is sound but a random one.
    """
    return most if turns < 2 else min(most, int(turns))


def _cut(
    variable: str, noun: str, values: pd.Series, parts: int, within: np.ndarray | None = None
) -> Batches:
    """Parts of like size, in order. Equal values stay together."""
    sessions = values.groupby(np.zeros(len(values)) if within is None else within)
    place = (sessions.rank() - 0.5) / sessions.transform("count")
    part = np.nan_to_num(np.floor(parts * place.to_numpy(float)), nan=parts)
    used, index = np.unique(part.astype(int), return_inverse=True)
    names = [str(number + 1) if number < parts else NOT_GIVEN for number in used]
    return Batches(variable, noun, np.array(names, object), index)


def _distinct(values: np.ndarray) -> int:
    return pd.Series(values).nunique()


register_audit(
    Audit(
        code=CODE,
        title="Class tied to run order or place",
        check=_check,
        doubt="the cause may be the order in which they were measured",
        gravity=75,
        chart=counts_chart,
        caption="In a sound design every part holds the classes in like shares.",
        place=7,
    )
)
