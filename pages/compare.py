"""Groups of units against each other, age for age."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from dash import html

from fieldrel.analyses.life.comparison.compare import GroupComparison, compare, curves
from fieldrel.analyses.life.comparison.groups import PART, comparable_dimensions, label_of
from fieldrel.analyses.life.comparison.ratios import ratios
from fieldrel.analyses.life.life_tables import LifeTable, Subject, subjects
from fieldrel.analyses.overview.problem_list import problems
from fieldrel.analyses.population.counts.cohort_grid import cohort_grid
from fieldrel.analyses.problems.comparing import WithoutProblems, told_with, without_problems
from fieldrel.charts import theme
from fieldrel.charts.life import curves_chart
from fieldrel.dates import day_number, month_key, month_name, month_of
from fieldrel.errors import UserError
from fieldrel.tables.compare import CompareOptions, GroupingOptions
from fieldrel.warehouse.workspace.notes import dated_notes
from fieldrel.web.cards.later import later
from fieldrel.web.cards.life.controls import clock_controls
from fieldrel.web.links import Values
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import filled, grid
from fieldrel.wording import listed

DATES = "dates"  # as `by`, for before and after
MOST_RIVALS = 6
RATIOS = {"ratio": "Times the rate", "ratio_low": "At least", "ratio_high": "At most"}


@dataclasses.dataclass(frozen=True)
class ComparisonRequest:
    """The comparison that the address asks for, with the page's defaults filled in."""

    everyone: list[Subject]
    shown: list[Subject]  # several only where parts are compared
    options: CompareOptions
    query: dict[str, str]  # with the page's defaults filled in

    @classmethod
    def of(cls, view: View) -> "ComparisonRequest":
        """Read the comparison from the address. With none asked for, choose one that the part allows."""
        everyone = subjects(view.snapshot, view.selection, lambda *_: (view.dated or view).subjects)
        subject = next((each for each in everyone if each.name == view.value("show")), everyone[0])
        dimensions = sorted(comparable_dimensions(subject), key=lambda name: name != "revision")
        if view.value("by"):
            by = view.value("by")
        elif view.value("before_after"):
            by = DATES
        elif len(view.selection.parts) > 1:
            by = PART
        else:
            by = next(iter(dimensions), DATES)
        query = {key: view.value(key) for key in CompareOptions.model_fields} | {"by": by, "before_after": ""}
        if by == DATES:
            query |= {
                "by": "",
                "before_after": view.value("before_after") or next(iter(ship_month_choices(view, subject)), ""),
            }
        query["adjust"] = "" if query["adjust"] == by else query["adjust"]
        if by == PART and not view.selection.parts[1:]:
            everyone = subjects(view.snapshot, dataclasses.replace(view.selection, parts=(), pool=False))
        options = CompareOptions.from_query({key: [value] for key, value in query.items()})
        return cls(everyone, everyone if by == PART else [subject], options, query)

    def result(self) -> GroupComparison:
        """Run the comparison, ignoring a reference that is left over from another comparison."""
        options = self.options
        usual = compare(self.shown, options.grouping, options.sample, None, options.level)
        reference = options.reference if options.reference in usual.groups else None
        return compare(self.shown, options.grouping, options.sample, reference, options.level)

    def without_problems(self) -> WithoutProblems | None:
        """Run the comparison of the two main groups again without the units of the part's problems, if it has any."""
        subject, options = self.shown[0], self.options
        if self.shown[1:] or isinstance(subject, LifeTable) or subject.selection.parts[1:]:
            return None
        scopes = [each.problem.where for each in problems(subject.snapshot, subject.selection)]
        return without_problems(subject, options.grouping, options.sample, self.result(), scopes, options.level)

    def download(self, view: View, options: type[GroupingOptions], reference: str) -> Values:
        """Return the query that downloads this comparison from a table with these options."""
        chosen = self.query | {"reference": reference}
        query = view.query_for(self.shown[0], **{key: chosen[key] for key in options.model_fields})
        if len(self.shown) == 1:
            return query
        return {**query, "part": [part for each in self.shown for part in each.selection.parts]}


def ship_month_choices(view: View, subject: Subject) -> dict[str, str]:
    """Return the ship months that can begin the later group, with their labels.

    Months just after a dated note come first or, with no note, the middle month.
    """
    if isinstance(subject, LifeTable):
        return {}
    months = cohort_grid(subject).ship_months.tolist()[1:]
    noted = {
        month_of(day_number(note.date) - 1) + 1: note.text[:40]
        for note in dated_notes(view.snapshot, subject.selection.parts)
    }
    first = [month for month in reversed(noted) if month in months] or months[len(months) // 2 :][:1]
    return {
        month_key(month): month_name(month) + (f", after “{noted[month]}”" if month in noted else "")
        for month in dict.fromkeys([*first, *reversed(months)])
    }


@register_page(__name__, "/compare", "Compare", needs_calendar=False)
def content(view: View) -> Content:
    """Lay out the Compare page."""
    asked = ComparisonRequest.of(view)
    view.show(*(each.name for each in asked.shown))
    try:
        result = told_with(asked.result(), asked.without_problems(), asked.options.level)
    except UserError as error:
        return [blocks.headline(str(error)), toolbar(view, asked, None)]
    subject, notes = asked.shown[0], list(result.caveats)
    verdict = result.verdict if asked.shown[1:] else f"{subject.title}: {result.verdict[0].lower()}{result.verdict[1:]}"
    if isinstance(subject, LifeTable) or asked.shown[1:]:
        headline = blocks.headline(verdict, result.detail, notes)
    else:
        headline = (view.dated or view).headline(verdict, result.detail, [*notes, *subject.caveats()])
    return [
        headline,
        blocks.notice(result.warning, "warning") if result.warning else None,
        toolbar(view, asked, result),
        overlaid(view, asked, result),
        by_group(view, asked, result),
        rivals(view) if not asked.shown[1:] and set(comparable_dimensions(subject)) - {asked.options.by} else None,
    ]


def toolbar(view: View, asked: ComparisonRequest, result: GroupComparison | None) -> Any:
    """Return the controls for what to compare, the reference group, the adjustment and the clock."""
    subject, options = asked.shown[0], asked.options
    dimensions = {name: label_of(name).capitalize() for name in comparable_dimensions(subject)}
    kinds = dimensions | ({DATES: "Before and after"} if (months := ship_month_choices(view, subject)) else {})
    kinds |= {PART: "Parts"} if len({*view.snapshot.listed_parts, *view.snapshot.life_parts}) > 1 else {}
    others = {name: label for name, label in dimensions.items() if name != options.by}
    names = {each.name: each.name for each in asked.everyone}
    return blocks.toolbar(
        controls.choice("show", "Showing", names, subject.name) if len(names) > len(asked.shown) else None,
        controls.choice("by", "Compare", kinds, options.by or DATES, as_list=True) if kinds else None,
        controls.choice("before_after", "Shipped since", months, asked.query["before_after"], as_list=True)
        if months and not options.by
        else None,
        controls.choice(
            "reference", "Against", {each: each for each in sorted(result.groups)}, result.groups[0], as_list=True
        )
        if result
        else None,
        controls.choice("adjust", "Adjust for", {"": "Nothing"} | others, options.adjust or "", as_list=True)
        if others
        else None,
        *([] if isinstance(subject, LifeTable) else clock_controls(view.dated or view, options)),
    )


@blocks.card("Fraction failed by age")
def overlaid(view: View, asked: ComparisonRequest, result: GroupComparison) -> list[Any]:
    """Show each group's observed fraction failed by age in one chart."""
    options = asked.options
    table = curves(asked.shown, options.grouping, options.sample, options.level)
    lines = {value: table[table["value"] == value] for value in result.groups}
    notes = []
    if len(lines) > len(theme.SERIES):
        notes.append(f"The chart has {len(theme.SERIES)} of the {len(lines)} groups.")
    if options.adjust:
        notes.append(f"These curves are not adjusted for {label_of(options.adjust)}.")
    return [
        blocks.chart("compare", curves_chart(lines, result.scale, shape="hv")),
        *map(blocks.note, notes),
        blocks.footer(
            "What each group has shown, with no assumed distribution (Kaplan-Meier). A lower curve is better, and a "
            "younger group has a shorter one. Bands can overlap though the ratio is clear.",
            "compare-curves",
            asked.download(view, GroupingOptions, result.groups[0]),
        ),
    ]


@blocks.card("By group")
def by_group(view: View, asked: ComparisonRequest, result: GroupComparison) -> list[Any]:
    """Show a table of each group's hazard ratio and Weibull fit."""
    table, unit = result.table.copy(), result.scale.unit
    ages = ["scale", "b1", "b10", "b10_low", "b10_high"]
    table[ages] /= result.month
    names = RATIOS | {"value": "Group", "scale": f"Scale, {unit}", "b1": f"B1, {unit}", "b10": f"B10, {unit}"}
    names |= {"b10_low": "B10 at least", "b10_high": "B10 at most"}
    columns = ["value", "units", "failures", *RATIOS, "p_value", "shape", *ages]
    beyond = listed((f"“{each}”" for each in table.loc[table["b10_extrapolated"], "value"]), most=5)
    return [
        grid(table, filled(table, columns), overrides={key: {"headerName": name} for key, name in names.items()}),
        blocks.note(f"B10 is an extrapolation for {beyond}.") if beyond else None,
        blocks.footer(
            "The ratio sets each failure against the units of the same age (Cox's model), so a younger group is not "
            "flattered. Shape, scale and B-lives are from each group's own Weibull: B10 is the age by which 10% fail.",
            "compare",
            asked.download(view, CompareOptions, result.groups[0]),
        ),
    ]


@later
@blocks.card("Could something else explain it?")
def rivals(view: View) -> list[Any]:
    """Show the ratio adjusted for each other dimension in turn, to see whether one explains the difference."""
    asked = ComparisonRequest.of(view)
    options, rows = asked.options, []
    reference, named = asked.result().groups[:2]
    for name in [None, *[each for each in comparable_dimensions(asked.shown[0]) if each != options.by][:MOST_RIVALS]]:
        try:
            grouping = dataclasses.replace(options.grouping, adjust=name)
            found = ratios(asked.shown, grouping, options.sample, reference, options.level).found
        except UserError:  # it has too many values
            continue
        own = found.groups.index(named)
        rows.append((name or "", label_of(name or "nothing"), found.ratio[own], found.low[own], found.high[own]))
    if without := asked.without_problems():
        rows.append(("", "its problems", without.ratio, without.low, without.high))
    table = pd.DataFrame(rows, columns=["key", "adjusted_for", *RATIOS])
    first, is_clear = table.iloc[0], (table["ratio_low"] > 1) | (table["ratio_high"] < 1)
    # A wider band alone is no explanation: the ratio itself must have come at least halfway to 1.
    shrinks = np.log(table["ratio"].clip(1e-9, 1e9)) / np.log(np.clip(first["ratio"], 1e-9, 1e9) + 1e-12) < 0.5
    explains, inseparable = (table.loc[is_clear[0] & each, "adjusted_for"] for each in (shrinks, table["ratio"].isna()))
    said = [f"Allowing for {name} takes away most of the difference." for name in explains]
    said += [f"The records cannot tell it from {name}, since the two go together." for name in inseparable]
    return [
        html.P(" ".join(said) or "Nothing else on record explains a difference."),
        grid(
            table.replace(np.inf, np.nan),
            ["adjusted_for", *RATIOS],
            links={"adjusted_for": lambda row: view.here(adjust=row["key"] or None)},
            overrides={key: {"headerName": name} for key, name in RATIOS.items()},
        ),
        blocks.footer(f"{named} against {reference}, among only the units that are alike in one more thing."),
    ]
