"""What a reader must know before comparing the cells of a database."""

from __future__ import annotations

from experiments.store.results.database import Database


def about_the_cells(database: Database) -> str:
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
