"""What a reader must know before comparing the rows of a database's summary."""

from __future__ import annotations

from experiments.columns.lookup import leading_score
from experiments.comparing.cautions import unlike_rows
from experiments.store.folder.manifest import edition_of
from experiments.store.results.database import Database
from experiments.store.results.varying import varied_settings


def about_the_summary(database: Database) -> list[str]:
    results, manifest = database.results, database.manifest
    keys = varied_settings(results, manifest["configuration"])
    said = unlike_rows(results, keys, leading_score(results), edition_of(manifest))
    return [*said, *filter(None, [_about_the_cells(database)])]


def _about_the_cells(database: Database) -> str:
    """Return a caution if the conditions are cells with different UEs, as the demo's are."""
    configuration = database.manifest["configuration"]
    conditions = configuration.get("conditions", ())
    links = [link for condition in conditions for link in condition["links"]]
    placements = {link["placement"] for link in links if "placement" in link}
    if len(placements) < 2 or any("placement" in each["labels"] for each in conditions):
        return ""
    words = (
        "Each of these cells has UEs in other places, so a difference between two cells is not the "
        "effect of what their names say. "
    )
    if configuration["title"] == "LTE sweep":
        words += (
            "They were chosen so that seed 1 gives good, middling and bad videos, and other seeds "
            "give fewer middling ones. "
        )
    return words + "To see what one setting does, use lte_sweep --vary."
