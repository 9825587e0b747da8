"""What surrounds every page: navigation and the filter bar. The query string is their only state."""

from typing import Any
from urllib.parse import parse_qs

import dash
import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, Output, State, dcc, html

from fieldrel.analyses.overview.freshness import parts_with_no_defect
from fieldrel.analyses.population.known_names import known_values
from fieldrel.analyses.population.selection import WHERE, Query, filter_key, is_selection_key
from fieldrel.analyses.population.totals import totals_only
from fieldrel.charts.theme import FONT
from fieldrel.dates import month_key, month_of, short_month_name
from fieldrel.dimensions import DIMENSIONS, MOST_VALUES, PROMINENT, dimension_named
from fieldrel.errors import UserError
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.warehouse.snapshot import Snapshot, StoredPart
from fieldrel.web.access.identity import visitor
from fieldrel.web.links import link
from fieldrel.web.state import app_state
from fieldrel.web.widgets.blocks import attributes

FILTERS = {"part": "Part"} | {name: DIMENSIONS[name].label for name in PROMINENT}
TASKS = {
    "Review": ("/", "/alerts", "/trends", "/control-charts", "/report"),
    "Find the cause": ("/pareto", "/suppliers", "/cohorts", "/ship-month", "/compare"),
    "Model": ("/projections", "/systems", "/failure-rates"),
    "Plan": ("/costs", "/order-list", "/spares"),
    "Set up": ("/data", "/tidy", "/glossary"),
}
_SINGLE = {"no_defect_found": ("No defect found", "Counted"), "as_of": ("As of", "Latest")}  # label and default
_BLUES = [
    "#e8f3fa",
    "#d0e5f4",
    "#a3cbe8",
    "#72afdb",
    "#4897d0",
    "#2481bf",
    "#0065a3",
    "#00578d",
    "#004a78",
    "#003c62",
]
_THEME = {"fontFamily": FONT, "primaryColor": "brand", "colors": {"brand": _BLUES}, "defaultRadius": "md"}
_SEARCHABLE: dict[str, Any] = {"searchable": True, "clearable": True, "nothingFoundMessage": "No match", "limit": 300}
_SEARCHABLE |= {"size": "sm", "comboboxProps": {"width": 260, "position": "bottom-start"}}
Choices = list[dict[str, str]]


def install(app: dash.Dash) -> None:
    """Give the app its frame of navigation and filter bar, and the callbacks that tie them to the address."""
    app.layout = _layout()
    every_filter = {"type": "filter", "key": ALL}
    app.callback(
        Output("navigation", "children"),
        Output(every_filter, "data"),
        Output(every_filter, "value"),
        Output({"type": "filter-slot", "key": ALL}, "hidden"),
        Input("url", "pathname"),
        Input("url", "search"),
    )(_follow_url)
    app.callback(Output("further-filters", "children"), Input("url", "search"))(_further_filters)
    app.clientside_callback(
        ClientsideFunction("fieldrel", "pageShown"),
        Output({"type": "filter", "key": "part"}, "placeholder"),
        Input({"type": "about", "name": ALL}, "data"),
    )
    # These change the address, all through one function in assets/navigation.js.
    for function, *dependencies in (
        ("filtersChanged", Input(every_filter, "value")),
        ("filtersChanged", Input({"type": "further-filter", "key": ALL}, "value")),
        ("optionsChanged", Input({"type": "option", "key": ALL, "shown": ALL}, "value")),
        (
            "chartClicked",
            Input({"type": "chart", "name": ALL}, "clickData"),
            State({"type": "chart", "name": ALL}, "figure"),
        ),
    ):
        app.clientside_callback(ClientsideFunction("fieldrel", function), *dependencies, prevent_initial_call=True)


def _layout() -> Any:
    """Return the frame around every page: the navigation, the filter bar and the place for the content."""
    brand = html.Div([html.Img(src=dash.get_asset_url("icon.svg"), alt=""), "fieldrel"], className="brand")
    return dmc.MantineProvider(
        [
            dcc.Location(id="url", refresh="callback-nav"),
            html.A("Skip to the page", href="#content", className="skip"),
            html.Header([brand, html.Nav(id="navigation", **attributes({"aria-label": "Pages"}))], className="side"),
            html.Div([_filter_bar(), html.Main(dash.page_container, id="content", tabIndex=-1)], className="work"),
        ],
        theme=_THEME,
        forceColorScheme="light",
    )


def _filter_bar() -> html.Section:
    """Return the filter bar with empty controls, which a callback fills from the address."""
    common: dict[str, Any] = _SEARCHABLE | {"data": []}
    controls = {
        key: dmc.MultiSelect(id={"type": "filter", "key": key}, label=name, placeholder="All", **common)
        for key, name in FILTERS.items()
    }
    controls |= {
        key: dmc.Select(id={"type": "filter", "key": key}, label=name, placeholder=default, **common)
        for key, (name, default) in _SINGLE.items()
    }
    slots = [
        html.Div(
            control,
            id={"type": "filter-slot", "key": key},
            className=f"filter filter-{key}",
            hidden=key not in ("part", "as_of"),
        )
        for key, control in controls.items()
    ]
    more = html.Button("More filters", className="more-filters", type="button")
    return html.Section(
        [*slots, more, html.Div(id="further-filters")], className="filters", **attributes({"aria-label": "Filters"})
    )


def _follow_url(pathname: str, search: str | None) -> tuple[list[Any], list[Choices], list[Any], list[bool]]:
    """Return the navigation, and each filter's choices, value and visibility, for the current address."""
    query = parse_qs((search or "").removeprefix("?"))
    try:
        with app_state().warehouse.snapshot() as snapshot:
            choices = _choices(snapshot, query)
    except UserError:  # the page says what is wrong
        choices = {}
    keys = [*FILTERS, *_SINGLE]
    # What the address holds is always among the choices, or the control would drop it.
    data = [
        [
            {"value": value, "label": name}
            for value, name in ({v: v for v in query.get(key, [])} | choices.get(key, {})).items()
        ]
        for key in keys
    ]
    values = [
        *(list(dict.fromkeys(query.get(key, []))) for key in FILTERS),
        *(query.get(key, [None])[-1] for key in _SINGLE),
    ]
    hidden = [not set(choices.get(key, {})) - {NOT_RECORDED} and not query.get(key) for key in keys]
    return [*_navigation(pathname, query), *_account()], data, values, hidden


def _further_filters(search: str | None) -> list[Any]:
    """Return the filter controls for customer, site, the company's own columns and the like.

    Those in use are always shown, and the others on request.
    """
    query = parse_qs((search or "").removeprefix("?"))
    try:
        with app_state().warehouse.snapshot() as snapshot:
            parts = _chosen_parts(snapshot, query)
    except UserError:
        return []
    named = {name for part in parts for name in part.values} | {
        key.removeprefix(WHERE) for key in query if key.startswith(WHERE)
    }
    slots = []
    for name in [*(name for name in DIMENSIONS if name not in PROMINENT), *sorted(named - DIMENSIONS.keys())]:
        values, chosen = _values(parts, name), list(dict.fromkeys(query.get(filter_key(name), [])))
        if chosen or len(values) > 1:
            control = dmc.MultiSelect(
                id={"type": "further-filter", "key": filter_key(name)},
                label=dimension_named(name).label,
                placeholder="All",
                data=list(dict.fromkeys([*chosen, *values])),
                value=chosen,
                **_SEARCHABLE,
            )
            slots.append(html.Div(control, className="filter further in-use" if chosen else "filter further", key=name))
    return slots


def _of_the_families(snapshot: Snapshot, query: Query) -> dict[str, StoredPart]:
    """Return by name the parts of the families that the query chooses, or all parts if it chooses none."""
    families = query.get("family")
    return {name: part for name, part in snapshot.parts.items() if not families or part.settings.family in families}


def _chosen_parts(snapshot: Snapshot, query: Query) -> list[StoredPart]:
    """Return the parts that the query chooses or, if it chooses none, all listed parts of its families."""
    parts = _of_the_families(snapshot, query)
    chosen = [part for name, part in parts.items() if name in query.get("part", [])]
    return chosen or [part for name, part in parts.items() if name in snapshot.listed_parts]


def _values(parts: list[StoredPart], dimension: str) -> list[str]:
    """Return the sorted values that these parts have of one dimension, such as their plants."""
    return sorted({value for part in parts for value in part.values.get(dimension, [])})[: MOST_VALUES + 1]


def _choices(snapshot: Snapshot, query: Query) -> dict[str, dict[str, str]]:
    """Return the choices of each filter in the bar, as labels by value."""
    without_units = sorted({*snapshot.life_parts, *totals_only(snapshot)})
    if not snapshot.parts:
        return {"part": {name: name for name in without_units}}
    parts = _of_the_families(snapshot, query)
    values = {key: _values(_chosen_parts(snapshot, query), key) for key in FILTERS}
    values |= {"part": sorted({*parts, *without_units}), "family": known_values(snapshot, "family")}
    months = range(month_of(snapshot.through), min(part.first_month for part in snapshot.listed_parts.values()) - 1, -1)
    choices = {key: {value: value for value in each} for key, each in values.items()}
    if set(query.get("part") or parts) & set(parts_with_no_defect(snapshot)) or "no_defect_found" in query:
        choices["no_defect_found"] = {"true": "Counted", "false": "Left out"}
    return choices | {"as_of": {month_key(month): short_month_name(month) for month in months}}


def _navigation(pathname: str, query: Query) -> list[Any]:
    """Return the links to all pages, grouped by task. Each link keeps the current filters."""
    selection = {key: values for key, values in query.items() if is_selection_key(key)}
    names = {page["path"]: page["name"] for page in dash.page_registry.values()}

    def to(path: str) -> dcc.Link:
        return dcc.Link(names[path], href=link(path, selection), className="here" if link(path) == pathname else "")

    return [
        html.Div([html.Span(task), *map(to, paths)], role="group", **attributes({"aria-label": task}))
        for task, paths in TASKS.items()
    ]


def _account() -> list[Any]:
    """Return the signed-in user's name and the button to sign out, or nothing if nobody is named."""
    who = visitor()
    out = html.Form(
        [html.Button("Sign out", type="submit"), html.Div(className="form-status")],
        **attributes({"data-post": link("/logout")}),
    )
    return [html.Div([who.name, out if who.has_session else None], className="account")] if who.name else []
