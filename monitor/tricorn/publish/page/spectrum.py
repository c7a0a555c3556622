"""The spectra and the lines of the window, or of a span."""

from tricorn.model.time import TimeSpan
from tricorn.publish import room_tables
from tricorn.publish.figures.spectrum import spectrum
from tricorn.publish.page.choice import Choice, Content
from tricorn.publish.page.present import EVERY
from tricorn.publish.page.stability import OPEN_SPAN_EVERY
from tricorn.publish.status import Board


def add_spectrum(content: Content, board: Board, choice: Choice) -> None:
    if (curves := choice.live_curves) is None:
        content.again = EVERY
        return
    window, nominal, picked = curves.snapshot, choice.plan.nominal, choice.picked(curves)
    last = window.span.last or 0.0
    content.span = choice.span or TimeSpan(last - window.window, last)
    found = board.past.spectra(choice.plan.name, content.span, None)
    content.figures |= {
        "spectrum": spectrum(found.spectrum, found.lines, picked, choice.looks),
        "phase-noise": spectrum(found.spectrum, found.lines, picked, choice.looks, nominal)
        if nominal
        else None,
    }
    content.tables["lines"] = room_tables.lines(found.lines)
    content.again = OPEN_SPAN_EVERY if choice.is_open_ended else None
