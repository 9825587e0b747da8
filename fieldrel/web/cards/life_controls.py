"""Controls that the Projections and Spares pages share."""

from typing import Any

from fieldrel.tables.life import SampleOptions
from fieldrel.web.view import View
from fieldrel.web.widgets import controls


def clock_controls(view: View, options: SampleOptions) -> list[Any]:
    clock = controls.choice("clock", "Age", {"operating": "In operation", "ship": "Since shipment"}, options.clock)
    returns = controls.choice(
        "returns", "Returns fall", {"interval": "Within their month", "exact": "At its end"}, options.returns
    )
    return [
        None if view.subject.counts_only else clock,
        returns if options.sample.clock_of(view.subject) == "ship" else None,
    ]
