"""One request for a page: its snapshot and query, and what to show when it cannot be answered."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import dash
import flask
from dash import dcc, html

from fieldrel.analyses.life.life_tables import Subject, no_calendar_message, on_the_calendar, without_a_calendar
from fieldrel.analyses.overview.catalogue import assumptions_of_parts
from fieldrel.analyses.overview.freshness import data_warnings
from fieldrel.analyses.overview.overview import overview
from fieldrel.analyses.overview.part_assumptions import OpenQuestion, bases_in_words, no_defect_note, part_assumptions
from fieldrel.analyses.population.assumptions import basis_notes
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Query, Selection
from fieldrel.analyses.population.totals import TotalsPart, only_totals_message, split_off_totals
from fieldrel.charts.theme import Figure, with_notes
from fieldrel.dates import date_of, last_day
from fieldrel.errors import EmptyWarehouseError, NotFoundError, UserError, WarehouseUnavailableError
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.notes import dated_notes
from fieldrel.web.access.identity import visitor
from fieldrel.web.links import Values, link
from fieldrel.web.state import app_state, public_message
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.doubts import answer_link
from fieldrel.web.widgets.terms import explain
from fieldrel.wording import listed

Content = Sequence[Any]


@dataclass(frozen=True)
class View:
    """What a page is drawn from: a snapshot of the warehouse, the query string and the chosen units."""

    snapshot: Snapshot
    path: str
    query: Query
    selection: Selection
    shown: list[str] = field(default_factory=list)  # the parts that the page is about, where that is not all chosen
    explained: list[str] = field(default_factory=list)  # the terms; the cards that follow later are sent this very list

    def show(self, *names: str) -> None:
        """Note which parts the page is about, for the filter bar and for saved pictures."""
        self.shown[:] = names

    def value(self, key: str, default: str = "") -> str:
        """Return the last value of a key in the query string, or the default."""
        return next(reversed(self.query.get(key, ())), "") or default

    def here(self, **changes: str | Sequence[str] | None) -> str:
        """Return this page's address with some keys of its query changed. None takes a key away."""
        return link(self.path, {**self.query, **changes})

    @property
    def apart(self) -> "View":
        """Return this view with its parts not pooled."""
        return dataclasses.replace(self, selection=dataclasses.replace(self.selection, pool=False))

    @functools.cached_property
    def dated(self) -> "View | None":
        """Return this view without the parts that have only a life table or totals, or None if no part is left."""
        others = split_off_totals(self.snapshot, self.selection)[1]
        selection = others and on_the_calendar(self.snapshot, others)
        if selection is None or selection == self.selection:
            return self if selection else None
        return View(
            self.snapshot,
            self.path,
            {**self.query, "part": list(selection.parts)},
            selection,
            self.shown,
            self.explained,
        )

    @functools.cached_property
    def totals(self) -> list[TotalsPart]:
        """Return the selected parts that are known only from totals."""
        return split_off_totals(self.snapshot, self.selection)[0]

    @property
    def is_about_totals(self) -> bool:
        """Return whether a part that is known only from totals is chosen by name, or there are no other parts."""
        return bool(self.totals and (self.selection.parts or not self.dated))

    @functools.cached_property
    def subjects(self) -> list[Population]:
        """Return the populations to show: the chosen parts, a family as one, or with no choice the worst part."""
        selection = self.selection
        if selection.values("family") and not selection.parts:
            selection = dataclasses.replace(selection, pool=True)
        elif not selection.parts and not selection.pool:
            worst = overview(self.snapshot, selection).parts[:1]
            selection = dataclasses.replace(selection, parts=tuple(each.name for each in worst))
        subjects = [each for each in populations(self.snapshot, selection) if len(each.spells)]
        if not subjects:
            raise NotFoundError("No units match this selection. Clear a filter, or choose a later as-of month.")
        return subjects

    @property
    def subject(self) -> Population:
        """Return the one population to show where only one fits: the picked one, or else the first."""
        return next((each for each in self.subjects if each.name == self.value("show")), self.subjects[0])

    def subject_picker(self) -> Any:
        """Return the control that picks one of the chosen populations, or None if there is only one."""
        if len(self.subjects) > 1:
            return controls.choice(
                "show", "Showing", {each.name: each.name for each in self.subjects}, self.subject.name
            )
        return None

    def query_for(self, population: Subject | None = None, /, **more: str | None) -> Values:
        """Return the query that selects one population, for links and downloads."""
        selection = (population or self.subject).selection
        if selection.pool and selection.values("family") and not self.selection.parts:
            selection = dataclasses.replace(selection, parts=())
        return {**selection.to_query(), **more}

    def with_dated_notes(self, chart: Figure) -> Figure:
        """Return the chart with the dated notes of the shown parts drawn on it."""
        shown = tuple(part for each in self.subjects for part in each.selection.parts)
        return with_notes(chart, [(note.date, note.text) for note in dated_notes(self.snapshot, shown)])

    def values_of(self, *keys: str) -> dict[str, str]:
        """Return the query string's values for these keys, with "" for a missing one."""
        return {key: self.value(key) for key in keys}

    def headline(self, verdict: str, detail: str = "", caveats: Sequence[str] = ()) -> Any:
        """Return the headline of a page about one population, with its data-through date and open questions."""
        self.show(*self.shown or [self.subject.name])
        facts = [f"Data through {date_of(self.subject.through):%d %B %Y}."]
        if not (self.selection.parts or self.selection.values("family")) and len(self.snapshot.listed_parts) > 1:
            facts.append("No part is chosen, so this is the one that heads the overview.")
        own, others = (
            part_assumptions(self.subject),
            [part_assumptions(each) for each in self.subjects if each is not self.subject],
        )
        asked = tuple(each.question for each in own.doubts)
        rests_on = [note for note in basis_notes(self.subject) if not note.startswith(asked)]
        warnings, hints = _asked([doubt for each in (own, *others) for doubt in each.doubts], verdict)
        notes = [" ".join([*facts, *no_defect_note([own])]), *rests_on, *bases_in_words(others), *caveats, *hints]
        return blocks.headline(verdict, detail, notes, warnings)

    def headline_of_all(self, verdict: str, detail: Any, notes: Sequence[str]) -> Any:
        """Return the headline of a page about every chosen part, with their open questions."""
        found = assumptions_of_parts(self.snapshot, self.selection)
        warnings, hints = _asked([doubt for each in found for doubt in each.doubts], verdict)
        facts = " ".join([*bases_in_words(found), *no_defect_note(found)])
        return blocks.headline(verdict, detail, [*notes, *filter(None, [facts]), *hints], warnings)


def _asked(doubts: Sequence[OpenQuestion], verdict: str) -> tuple[list[Any], list[Any]]:
    """Return a line for each open question, in two lists: those that hold back a verdict, and the others."""
    grouped: dict[tuple[bool, str], list[OpenQuestion]] = {}
    deciding = {doubt.setting for doubt in doubts if doubt.decides}
    for doubt in (each for each in doubts if each.decides or each.setting not in deciding):  # each is asked once
        grouped.setdefault((doubt.decides, doubt.setting), []).append(doubt)
    lines: dict[bool, list[Any]] = {True: [], False: []}
    for (decides, setting), (first, *more) in grouped.items():
        parts = listed((each.part for each in (first, *more)), most=3)
        stakes = f"Until that is answered, there is no verdict on {parts}." if decides else f"This is open for {parts}."
        is_said = not more and verdict.startswith(first.question) and first.part in verdict
        words = [] if is_said else [first.question, stakes]
        if not more:
            words.append(first.evidence)
        lines[decides].append([" ".join(words), " ", answer_link(first.part, setting)])
    return lines[True], lines[False]


def register_page(
    module: str, path: str, name: str, *, needs_calendar: bool = True
) -> Callable[[Callable[[View], Content]], Any]:
    """Return a decorator that makes a Dash page of a function from a `View` to content.

    Dash looks for this very name in pages/.
    """

    def register(content: Callable[[View], Content]) -> Callable[[View], Content]:
        def layout(**given: str | list[str]) -> html.Div:
            query = {key: [value] if isinstance(value, str) else value for key, value in given.items()}
            shown = _render(functools.partial(_on_a_calendar, content) if needs_calendar else content, path, query)
            return html.Div([html.P(name, className="page-name"), *shown], className="page")

        dash.register_page(module, path=path, name=name, title=f"{name} · fieldrel", layout=layout)
        return content

    return register


def _on_a_calendar(content: Callable[[View], Content], view: View) -> Content:
    """Return a page's content or, if a chosen part has only a life table, a notice that it needs dates."""
    undated = without_a_calendar(view.snapshot, view.selection.parts)
    try:
        if not undated:
            return content(view)
    except EmptyWarehouseError:
        if not (undated := view.snapshot.life_parts):
            raise
    others = [part for part in view.selection.parts if part not in undated]
    fit = dcc.Link(
        "See the fit on Projections", href=link("/projections", {"part": undated}), className="button primary"
    )
    rest = dcc.Link("Show the other parts", href=view.here(part=others), className="button")
    return [
        blocks.headline(
            f"This page needs a calendar. {no_calendar_message(undated)}.",
            "It takes records of when units were shipped or installed, and when they failed.",
        ),
        html.Div([fit, rest if view.snapshot.parts else None], className="form-actions"),
    ]


def _unless_only_totals(content: Callable[[View], Content], view: View) -> Content:
    """Return a page's content or, if it needs units and the parts have only totals, a notice that says so."""
    try:
        return content(view)
    except (EmptyWarehouseError, NotFoundError):
        if not view.is_about_totals:
            raise
    rates = dcc.Link("See the rates", href=link("/trends", view.selection.to_query()), className="button primary")
    return [
        blocks.headline("This page needs records of units.", only_totals_message([each.name for each in view.totals])),
        rates,
    ]


def _render(content: Callable[[View], Content], path: str, query: Query) -> Content:
    """Draw a page from a fresh snapshot of the warehouse, or say why it cannot be drawn."""
    try:
        with app_state().warehouse.snapshot() as snapshot:
            view = View(snapshot, path, query, Selection.from_query(query))
            page = [*_banners(view), *_unless_only_totals(content, view)]
            explain(page, view.explained)
            return [*page, _to_open_a_problem(view), _about(view)]
    except EmptyWarehouseError:
        return [
            blocks.headline("There is no data yet."),
            dcc.Link("Load your first file", href=link("/data"), className="button"),
        ]
    except WarehouseUnavailableError as error:
        return [
            blocks.headline(public_message(error), "This page comes back by itself when the database does."),
            html.Div(id="retry"),
        ]
    except UserError as error:
        return [
            blocks.headline(str(error)),
            dcc.Link("Start again with no filters", href=link(path), className="button"),
        ]
    except Exception:
        flask.current_app.logger.exception("The page %s failed", path)
        return [blocks.headline("This page failed.", "The server's log has the cause. The other pages may still work.")]


def _to_open_a_problem(view: View) -> dcc.Link | None:
    """Return an editor's link that opens a problem of the units that the page shows, if it shows only some."""
    parts = [name for name in view.shown or view.selection.parts if name in view.snapshot.parts]
    if view.path in ("/alerts", "/problem") or not (parts or view.selection.where) or not visitor().can_edit:
        return None
    query = {
        **view.selection.to_query(),
        "part": parts,
        "as_of": None,
        "shipped": view.value("ship_month"),
        "open": "1",
    }
    return dcc.Link("Open a problem of these units", href=link("/alerts", query) + "#open", className="open-problem")


def _about(view: View) -> dcc.Store:
    """Return the hidden store of the page's parts, filters and date, for the filter bar and saved pictures."""
    selection, through = view.selection, ""
    if view.snapshot.parts:
        day = (
            view.snapshot.through if selection.as_of is None else min(view.snapshot.through, last_day(selection.as_of))
        )
        through = str(date_of(day))
    parts = listed(view.shown or selection.parts or selection.values("family"), most=4)
    filters = [selection.segment, "" if selection.no_defect_found else "without no defect found"]
    data = {"shown": listed(view.shown, most=2), "parts": parts or "All parts", "through": through}
    return dcc.Store(id={"type": "about", "name": "page"}, data=data | {"filters": ", ".join(filter(None, filters))})


def _banners(view: View) -> list[Any]:
    """Return the notices above a page: the warehouse's label, and any warnings about the data."""
    banners = [blocks.notice(view.snapshot.label, "info")] if view.snapshot.label else []
    banners += [blocks.notice(warning, "warning") for warning in data_warnings(view.snapshot, view.selection)]
    return banners
