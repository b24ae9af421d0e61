"""Whether rows that would be averaged together are votes on the same thing."""

from __future__ import annotations

from experiments.rating.sheets import headers
from experiments.rating.sheets.sheet import Layout, Sheet, listed


def check_merging(sheet: Sheet, layout: Layout) -> None:
    """Refuse to average over a column such as ``context``, unless the user has chosen to."""
    columns = _merged_columns(sheet, layout)
    if not columns:
        return
    part = "observer" if layout.kind == "turned" else "stimulus"
    label = getattr(layout, part)
    problem = f"rows with the same {listed(label)} differ in {listed(columns)}"
    apart = f'--{part} "{",".join([*label, *columns])}"'
    if getattr(sheet.hints, part):
        sheet.warn(f"{problem}, and are taken together. {apart} keeps them apart.")
        return
    of_people = ""
    if layout.kind == "long" and layout.observer:
        of_people = (
            f' If it tells people apart, give --observer "{layout.observer[0]},{columns[0]}".'
        )
    raise ValueError(
        f"{sheet.path}: {problem}. Keep them apart with {apart}, or average over it with "
        f'--ignore "{",".join(columns)}".{of_people}'
    )


def _merged_columns(sheet: Sheet, layout: Layout) -> list[str]:
    """Return the treatments that vary within a stimulus, and whatever tells repeated votes apart."""
    key, rows, used = [*layout.stimulus, *layout.observer], len(sheet.lines), set(layout.columns)
    if not key:
        return []
    unused = [column for column in sheet.free_columns if column not in used]

    treatments = [
        column
        for column in unused
        if layout.stimulus and (headers.names_treatment(column) or headers.names_content(column))
        if sheet.varies(column, within=layout.stimulus)
    ]
    if treatments or layout.is_anonymous or not sheet.repeats(*key):
        return treatments

    def is_of_the_vote(column: str) -> bool:
        is_answer = headers.names_score(column) or headers.names_summary(column)
        is_serial = layout.kind == "long" and not sheet.repeats(column)
        return (
            is_answer
            or (is_serial and not headers.names_stimulus(column))
            or headers.names_moment(column)
        )

    factors = [
        column
        for column in unused
        if not is_of_the_vote(column) and sheet.varies(column, within=key)
    ]
    repeated, still_repeated = rows - sheet.distinct(*key), rows - sheet.distinct(*key, *factors)
    return factors if 2 * still_repeated < repeated else []
