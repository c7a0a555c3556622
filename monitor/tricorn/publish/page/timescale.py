"""The time scale's last update."""

from tricorn.publish import scale_tables
from tricorn.publish.page.choice import Choice, Content
from tricorn.publish.page.present import EVERY
from tricorn.publish.status import Board

NONE = "This hat has no time scale. The table [hats.NAME.timescale] turns it on."


def add_timescale(content: Content, board: Board, choice: Choice) -> None:
    scale = choice.results.timescale
    content.banners["scale-warnings"] = (
        [("caution", one) for one in scale.warnings] if scale else [("wait", NONE)]
    )
    for table in scale_tables.TABLES:
        found = table(scale) if scale else None
        content.tables[f"scale-{table.__name__}"] = found if found and found.rows else None
    content.texts["scale-link"] = "Plot each clock against the scale" * bool(scale and scale.clocks)
    content.again = EVERY
