"""Answers the page's requests."""

import threading
from contextlib import nullcontext

from tricorn.model.lookback import QueryError
from tricorn.publish.page.choice import Choice, Content
from tricorn.publish.page.long_term import add_comparison, add_over_time
from tricorn.publish.page.phase import add_phase
from tricorn.publish.page.present import add_present
from tricorn.publish.page.spectrum import add_spectrum
from tricorn.publish.page.stability import add_stability
from tricorn.publish.page.timescale import add_timescale
from tricorn.publish.status import Board

PARTS = {
    "present": add_present,
    "stability": add_stability,
    "phase": add_phase,
    "over-time": add_over_time,
    "comparison": add_comparison,
    "timescale": add_timescale,
    "spectrum": add_spectrum,
}
OVERVIEW = "stability,phase,present"


class PageData:
    def __init__(self, board: Board) -> None:
        self._board = board
        # What needs no archive is built one at a time, which bounds what clients can take. The archive has
        # its own queue.
        self._turn = threading.Lock()

    def content(self, given: dict[str, str]) -> Content:
        parts, board = given.get("parts", OVERVIEW).split(","), self._board
        if not {*parts} <= {*PARTS}:
            raise QueryError(f"parts: choose among {', '.join(PARTS)}")
        choice, content = Choice(given, board.results()), Content()
        if "stability" in parts and not (choice.span and board.has_archive):
            choice = Choice(given, board.fresh_results())
        for part in dict.fromkeys(parts):
            known = len(choice.remarks)
            is_live = part in ("present", "timescale") or (part == "stability" and not choice.span)
            with self._turn if is_live else nullcontext():
                PARTS[part](content, board, choice)
            content.texts[f"{part}-remarks"] = " ".join(choice.remarks[known:])
        return content
