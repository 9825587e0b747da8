"""Controls that choose the lives that a model is fitted to."""

from typing import Any

from fieldrel.analyses.life.life_tables import LifeTable
from fieldrel.analyses.life.usage import has_usage, usage_unit
from fieldrel.analyses.population.selection import filter_key
from fieldrel.tables.life import SampleOptions
from fieldrel.web.view import View
from fieldrel.web.widgets import controls

_MOST_VALUES = 300


def clock_controls(view: View, options: SampleOptions, *, with_usage: bool = True) -> list[Any]:
    """Return the controls for how ages are counted, offering only the clocks that the part has."""
    clocks = (
        {"operating": "Since shipment"}
        if view.subject.has_counts
        else {"operating": "In operation", "ship": "Since shipment"}
    )
    if options.clock == "usage" or (with_usage and has_usage(view.subject)):
        clocks["usage"] = usage_unit(view.subject).capitalize()
    clock = controls.choice("clock", "Age", clocks, options.clock if options.clock in clocks else "operating")
    returns = controls.choice(
        "returns", "Returns fall", {"interval": "Within their month", "exact": "At its end"}, options.returns
    )
    return [
        clock if len(clocks) > 1 else None,
        returns if options.sample.clock_of(view.subject) == "ship" else None,
    ]


def life_table_controls(table: LifeTable) -> list[Any]:
    """Return a filter for a life table's failure modes, and one for each of its own columns."""

    def control(dimension: str) -> Any:
        label = "Failure mode" if dimension == "reason" else dimension.replace("_", " ").capitalize()
        names = {"": "All"} | {value: value for value in table.values(dimension)[:_MOST_VALUES]}
        return controls.choice(filter_key(dimension), label, names, " or ".join(table.selection.values(dimension)))

    return [control(dimension) for dimension in table.dimensions]
