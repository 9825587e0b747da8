"""The Data page's questions about gaps in the records, such as failures after the warranty.

Only one part's evidence is drawn.
"""

import datetime as dt
from collections.abc import Sequence
from typing import Any, cast

from dash import html

from fieldrel.analyses.overview.catalogue import assumptions_of_parts
from fieldrel.analyses.overview.part_assumptions import PartAssumptions
from fieldrel.analyses.population.assumptions import QUESTIONS, assumptions_of
from fieldrel.analyses.population.counts.as_recorded import recorded_by_age, recorded_by_month
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.report_delay import delay_table
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.watching.detection.evidence import Value
from fieldrel.charts.evidence import by_age_chart, by_month_chart
from fieldrel.charts.measures import delay_chart
from fieldrel.dates import DAYS_PER_MONTH
from fieldrel.errors import NotFoundError
from fieldrel.intake.forms.part_settings import as_typed, row_with_setting
from fieldrel.intake.values.date_text import EARLIEST
from fieldrel.records import ALL_PARTS
from fieldrel.web.cards.later import later
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks, controls, forms
from fieldrel.wording import counted

ASKED = [setting for setting in QUESTIONS if setting != "warranty_months"]  # which is part of the first answer
CHOICES = {
    "failures_seen": {"always": "Yes, at any age", "in_warranty": "No, only under warranty"},
    "warranty_starts": {"shipment": "From shipment", "sale": "From the sale"},
    "after_failure": {"gone": "Neither: it is gone", "swapped": "Swapped for a spare", "repaired": "Repaired"},
}
# Of a typed answer: its field's label, its sentence, and the sentence for none.
_TYPED = {
    "log_starts": ("First day, as YYYY-MM-DD", "Since {:%d %B %Y}", "Since the first shipment"),
    "report_delay_days": ("Days, on average", "{:.0f} days on average", "No time"),
    "install_delay_days": ("Days, on average", "{:.0f} days on average", "No time"),
    "service_life_months": ("Months until half are gone", "Yes, half of them by {:g} months", "No"),
}
# No record can show this gap, and no setting allows for it.
_EVER_REPORTED = "Is every failure reported in the end?"
_IF_NOT = " (assumed; if only 4 in 5 are, true rates are a quarter higher)"
_MOST_NAMED = 4
_HOW = (
    "A rate counts only the time in which a failure would have reached your records. The charts show the records as "
    "they are, before any such allowance. A part's own answer comes before the one for all parts, and that before "
    "what the records show. The download has every part."
)


@later
@blocks.card("What could your records have seen?")
def questions(view: View) -> list[Any]:
    """Return the card of questions about gaps in the records, with one part's evidence and answers."""
    # An answer holds for all of a part's records, so the other filters do not apply.
    selection = Selection(view.selection.parts).with_values("family", *view.selection.values("family"))
    ranked = sorted(assumptions_of_parts(view.snapshot, selection), key=_most_in_doubt_first)
    if not ranked:
        raise NotFoundError("No units match this selection.")
    shown = next((each for each in ranked if each.name == view.value("ask")), ranked[0])
    (part,) = populations(view.snapshot, Selection((shown.name,)))
    wanted = [
        view.value("question"),
        *(each.setting for each in shown.doubts),
        *(each for each in ASKED if each in shown.detected),
    ]
    leading = [setting for setting in dict.fromkeys(wanted) if setting in ASKED]
    picker = controls.choice("ask", "Part", {each.name: each.name for each in ranked}, shown.name, as_list=True)
    quiet = [
        html.Tr(
            [
                html.Th(_opens(view, shown.name, setting, QUESTIONS[setting]), scope="row"),
                html.Td([_in_words(part, setting), html.Span(f" ({_source(part, setting)})", className="note")]),
            ]
        )
        for setting in ASKED
        if setting not in leading
    ]
    quiet.append(
        html.Tr([html.Th(_EVER_REPORTED, scope="row"), html.Td(["Yes", html.Span(_IF_NOT, className="note")])])
    )
    return [
        _across_parts(view, ranked),
        blocks.toolbar(picker if ranked[1:] else None),
        *(_question(part, shown, setting, _open_for(ranked, setting)) for setting in leading),
        html.Table(html.Tbody(quiet), className="plain quiet"),
        blocks.footer(_HOW, "assumptions", selection.to_query()),
    ]


def _most_in_doubt_first(part: PartAssumptions) -> tuple[int, ...]:
    """Return a sort key that puts the parts with the most pressing open questions first."""
    return -sum(each.decides for each in part.doubts), -len(part.doubts), -len(part.detected), -part.returns


def _opens(view: View, part: str, setting: str, text: str) -> html.A:
    """Return a link that opens one question for one part."""
    return html.A(text, href=view.here(ask=part, question=setting, done=None) + "#questions", className="in-place")


def _open_for(parts: Sequence[PartAssumptions], setting: str) -> list[str]:
    """Return the names of the parts for which a question is open."""
    return [each.name for each in parts if any(doubt.setting == setting for doubt in each.doubts)]


def _across_parts(view: View, ranked: Sequence[PartAssumptions]) -> Any:
    """Return a list that names, for each question, the parts that need an answer or got one from the records."""
    if not any(each.doubts or each.detected for each in ranked):
        return html.P("The records raise no question. They cannot show every gap, so check the answers below.")

    def named(lead: str, setting: str, names: list[str]) -> list[Any]:
        links = [piece for name in names[:_MOST_NAMED] for piece in (", ", _opens(view, name, setting, name))]
        more = f" and {counted(len(names) - _MOST_NAMED, 'other part')}" if len(names) > _MOST_NAMED else ""
        return [f" {lead} ", *links[1:], f"{more}."] if names else []

    lines = []
    for setting in ASKED if ranked[1:] else ():
        unclear = _open_for(ranked, setting)
        found = [each.name for each in ranked if setting in each.detected]
        said = named("Please answer for", setting, unclear) + named("Answered from the records for", setting, found)
        if said:
            lines.append(html.Li([html.Strong(QUESTIONS[setting]), *said], className="attention" if unclear else ""))
    return html.Ul(lines, className="alerts") if lines else None


def _likely(part: Population, setting: str) -> dict[str, Value]:
    """Return a part's assumptions as they apply, with the suspected answer in place for this question."""
    (assumptions,) = assumptions_of(part)
    return {name: each.value for name, each in assumptions.items()} | dict(assumptions[setting].suspected)


def _in_words(part: Population, setting: str) -> str:
    """Return the current or suspected answer to one question as a phrase."""
    values = _likely(part, setting)
    value, months = values[setting], values["warranty_months"]
    if value == "in_warranty" and months is not None:
        return f"No, only within the {months:g}-month warranty"
    if setting in CHOICES:
        return CHOICES[setting][str(value)]
    return _TYPED[setting][1].format(value) if value and value != EARLIEST else _TYPED[setting][2]


def _source(part: Population, setting: str) -> str:
    """Return a phrase that says where an answer came from: the user, the records or an assumption."""
    source = part.gap_findings[0].assumptions[setting].source
    if source == "set":
        is_shared = row_with_setting(part.snapshot, part.name, setting) == ALL_PARTS
        return "your answer for all parts" if is_shared else "your answer"
    return "from the records" if source == "detected" else "assumed"


def _question(part: Population, footing: PartAssumptions, setting: str, open_for: Sequence[str]) -> html.Div:
    """Return one question in full: its current answer, its evidence and the forms to answer it.

    A question that is open for several parts is answered for them all at once, unless the user chooses otherwise.
    """
    assumption, answer = assumptions_of(part)[0][setting], _in_words(part, setting)
    together = len(open_for) if assumption.suspected and len(open_for) > 1 else 0
    if assumption.suspected:
        decides = any(each.decides and each.setting == setting for each in footing.doubts)
        effect = f"{part.name} has no verdict" if decides else "the figures do not allow for it"
        state: Any = blocks.notice(f"The records hint at “{answer}”. Until you answer, {effect}.", "warning")
    else:
        state = html.P([html.Strong(answer), f" ({_source(part, setting)})."])
    evidence = assumption.evidence
    words = [
        html.H3(QUESTIONS[setting]),
        state,
        html.P(evidence) if evidence else None,
        _answer(part, setting, together),
        _deny(part, setting, together) if assumption.suspected or assumption.source == "detected" else None,
        _take_back(part, setting),
    ]
    return html.Div([html.Div(words), _evidence(part, setting)], className=f"question question-{setting}")


def _answer(part: Population, setting: str, together: int) -> Any:
    """Return the form that answers one question, for this part, for all, or `together` for those that await it."""
    values = _likely(part, setting)
    scopes = {"open": f"The {together:,} parts that await it"} if together else {}
    scopes |= {"part": part.name, "all": "All parts"}
    if setting in CHOICES:
        fields = [forms.select(setting, "Your answer", CHOICES[setting], str(values[setting]))]
    else:
        fields = [forms.text(setting, _TYPED[setting][0], as_typed(values[setting]))]
    if setting == "failures_seen":
        fields.append(forms.text("warranty_months", "Months of warranty", as_typed(values["warranty_months"])))
        scopes |= {"all": "All parts, each with its own length", "all_alike": "All parts, with this length"}
    return forms.form(
        link("/data/answers", {"part": part.name, "question": setting}),
        *fields,
        forms.select("scope", "For", scopes, next(iter(scopes))),
        button="Confirm",
    )


def _deny(part: Population, setting: str, together: int) -> Any:
    """Return the button that says that the records have no such gap, for one part or for those that await it."""
    scope = "open" if together else "part"
    return forms.form(
        link("/data/answers", {"part": part.name, "question": setting, "no_gap": "true", "scope": scope}),
        button=f"None of the {together:,} parts has this gap" if together else "There is no such gap",
        primary=False,
    )


def _take_back(part: Population, setting: str) -> Any:
    """Return the button that takes back the user's answer to a question, or None if there is no answer."""
    if (row := row_with_setting(part.snapshot, part.name, setting)) is None:
        return None
    return forms.form(
        link("/data/answers/take-back", {"part": part.name, "question": setting}),
        button="Take back the answer for all parts" if row == ALL_PARTS else "Take back the answer",
        primary=False,
    )


def _evidence(part: Population, setting: str) -> html.Div | None:
    """Return the chart of a part's records that bears on one question, or None if there is nothing to draw."""
    values = _likely(part, setting)
    if setting == "report_delay_days":
        dated = part.supposing(((setting, None),))
        if len(delays := delay_table(dated)):
            chart = delay_chart(delays)
            chart["layout"]["height"] = 250
            return blocks.chart(setting, chart)
    if setting in ("log_starts", "report_delay_days", "after_failure"):
        day = values[setting]
        start = f"{day:%Y-%m}" if isinstance(day, dt.date) else None
        months = recorded_by_month(part)
        return blocks.chart(setting, by_month_chart(months, start, unknown_apart=setting == "after_failure"))
    length = values["warranty_months"]
    cut = length if setting in ("failures_seen", "warranty_starts") and isinstance(length, float | int) else None
    if cut and values["warranty_starts"] == "sale":
        cut += round(cast("float", values["install_delay_days"]) / DAYS_PER_MONTH, 1)
    return blocks.chart(setting, by_age_chart(ages, cut)) if len(ages := recorded_by_age(part)) else None
