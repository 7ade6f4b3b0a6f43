"""The derivation of the grading."""

import sympy

from closedform.core.steps import Sheet
from closedform.models.loss.bound_derivation import Writer
from closedform.models.loss.bounded import BoundedLoss

DESCRIPTION = (
    "Two Poisson streams of equal rate share two servers. A job of stream 1 tries server 1 and then "
    "server 2; a job of stream 2 tries server 2 alone. A job that finds no server is lost. A state gives the "
    "stream of the job at server 1 and at server 2, or 0 for none."
)
CHANGES = {
    "lower": "The lower model parts the streams: stream 1 has two servers to itself, and stream 2 has one. "
    "Its state counts the jobs of each stream.",
    "upper": "In the upper model a stream-1 job at server 2 starts afresh if server 1 is free when it ends.",
}


def derive(sheet: Sheet, model: BoundedLoss) -> None:
    writer = Writer(sheet, model, DESCRIPTION, CHANGES)

    def exact() -> None:
        sheet.say("Under exponential service, elimination in the balance equations gives these weights.")
        writer.weights("exact", sympy.factor)
        sheet.say(
            "Poisson arrivals see time averages. Stream 1 is lost when both servers are busy, and stream 2 "
            "when server 2 is."
        )
        for measure, value in writer.analysis.values("exact").items():
            writer.define("exact", measure, writer.short(value))

    writer.write(exact)
