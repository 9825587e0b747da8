"""Reads today's public surface. When an internal module moves, only this file has to follow."""

import dataclasses
import inspect
import re
import typing

import dash
import typer

import fieldrel.stats
from fieldrel.cli import app as command_line
from fieldrel.intake.kinds import KINDS
from fieldrel.settings import Settings
from tests.released.compatibility import parameters_of
from tests.released.driving import bearer

DASH_AND_FALLBACK_ROUTES = ("/_", "/assets/", "/<path:", "/api/<path:")


def read_surface(installation, token, examples):
    """A table shows its columns only on data, so `examples` has a query that suits each."""
    with installation.site() as site:
        return {
            "commands": dict(_commands(typer.main.get_command(command_line), "fieldrel")),
            "settings": [f"FIELDREL_{name.upper()}" for name in Settings.model_fields],
            "routes": _routes(site.app.server.url_map),
            "pages": sorted(page["path"] for page in dash.page_registry.values()),
            "tables": dict(_tables(site.client, token, examples)),
            "kinds": {
                name: {"columns": list(kind.columns), "required": list(kind.required)} for name, kind in KINDS.items()
            },
            "warehouse": {name: table["columns"] for name, table in installation.stored().items()},
            "stats": {name: _described(getattr(fieldrel.stats, name)) for name in fieldrel.stats.__all__},
        }


def _commands(command, name):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = [each for each in command.params if each.param_type_name == "option"]
    required = [f"argument {place}" for place, each in enumerate(arguments, 1) if each.required]
    described = {
        "arguments": [(each.metavar or each.name.upper()) + "..." * (each.nargs == -1) for each in arguments],
        "options": [form for option in options for form in _forms(option)],
        "required": required + [each.opts[0] for each in options if each.required],
    }
    yield name, described
    for child in command.list_commands(None) if hasattr(command, "list_commands") else ():
        yield from _commands(command.get_command(None, child), f"{name} {child}")


def _forms(option):
    for flag in (*option.opts, *option.secondary_opts):
        if option.is_flag:
            yield flag
        else:
            yield from (f"{flag} {value}" for value in option.type_descriptor.choices or ["VALUE"])
        if option.multiple:
            yield f"{flag} repeated"


def _routes(url_map):
    """Without the names of variables, which no client sees, and with one route for each choice of ending."""
    routes = {}
    for rule in url_map.iter_rules():
        if not rule.rule.startswith(DASH_AND_FALLBACK_ROUTES):
            choices = re.search(r"<any\((.*?)\):\w+>", rule.rule)
            paths = [rule.rule.replace(choices[0], each.strip()) for each in choices[1].split(",")] if choices else []
            for path in paths or [rule.rule]:
                routes.setdefault(re.sub("<.*?>", "*", path), set()).update(rule.methods - {"HEAD", "OPTIONS"})
    return {path: sorted(methods) for path, methods in sorted(routes.items())}


def _tables(client, token, examples):
    for table in client.get("/api/v1/tables", headers=bearer(token)).json:
        name = table["name"]
        if name in examples:
            answer = client.get(f"/api/v1/tables/{name}.csv", query_string=examples[name], headers=bearer(token))
            assert answer.status_code == 200, f"{name}: {answer.text}"
            columns = answer.data.decode("utf-8-sig").splitlines()[0].split(",")
            yield name, {"columns": columns, "options": list(table["options"])}


def _described(public, within=None):
    """A result goes by the function that returns it, since the name of its class is not public."""
    if inspect.isclass(public):
        return {"bases": [base.__name__ for base in public.__mro__[1:] if base.__module__ == "builtins"]}
    described, result = {"signature": parameters_of(public)}, typing.get_type_hints(public).get("return")
    if inspect.isclass(result) and result is not within and result.__module__.startswith("fieldrel."):
        fields = [each.name for each in dataclasses.fields(result)] if dataclasses.is_dataclass(result) else []
        names = sorted(name for name in {*fields, *dir(result)} - {*dir(tuple)} if not name.startswith("_"))
        methods = [name for name in names if inspect.isfunction(getattr(result, name, None))]
        described["attributes"] = [name for name in names if name not in methods]
        if methods:
            described["methods"] = {name: _described(getattr(result, name), result) for name in methods}
        if issubclass(result, tuple):
            described["unpacks_as"] = list(result._fields)
    return described
