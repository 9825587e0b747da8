"""What it means for today's surface to contain a released one."""

import ast
import inspect
from typing import NamedTuple


def breaks(released, today, path=()):
    """One line for each promise that is no longer kept."""
    if isinstance(released, dict):
        return [
            line
            for key, promised in released.items()
            for line in (breaks(promised, today[key], (*path, key)) if key in today else _at(path, [f"{key} is gone"]))
        ]
    return _at(path, _RULES.get(path[-1], _gone)(released, today))


def parameters_of(function):
    """As they are written between the brackets, without annotations."""
    written = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(text.startswith("*") for text in written):
            written.append("*")
        text = str(each.replace(annotation=each.empty))
        written = [*written[:-1], text, "/"] if each.kind is each.POSITIONAL_ONLY else [*written, text]
    return written


def signature_breaks(released, today):
    """Empty if every released call still binds the same way."""
    old, new = _parsed(released), _parsed(today)
    found = [f"{stars} is gone" for stars in ("*", "**") if _collects(released, stars) > _collects(today, stars)]
    added = list(new)
    for before in old:
        now = next((each for each in new if before.is_reached_as(each)), None)
        if now is None:
            found.append(f"{before.name} can no longer be passed as it was")
            continue
        added.remove(now)
        if before.default is not None and (now.default is None or _value(now.default) != _value(before.default)):
            found.append(f"{before.name} no longer defaults to {before.default}")
    for each in added:
        if each.default is None:
            found.append(f"{each.name} is new and has no default")
        elif each.position is not None and _collects(released, "*"):
            found.append(f"{each.name} takes an argument that * collected")
    return found


class _Parameter(NamedTuple):
    name: str
    position: int | None
    by_keyword: bool
    default: str | None

    def is_reached_as(self, other):
        by_position = self.position in (None, other.position)
        return by_position and (not self.by_keyword or (other.by_keyword and other.name == self.name))


def _parsed(written):
    parameters, is_positional, by_keyword = [], True, "/" not in written
    for text in written:
        if text == "/":
            by_keyword = True
        elif text.startswith("*"):
            is_positional = False
        else:
            name, _, default = text.partition("=")
            parameters.append(_Parameter(name, len(parameters) if is_positional else None, by_keyword, default or None))
    return parameters


def _collects(written, stars):
    return any(text.removeprefix(stars).isidentifier() for text in written if text.startswith(stars))


def _value(text):
    """So that 5 and 5.0 are one default."""
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _gone(released, today):
    return [f"{each} is gone" for each in released if each not in today]


def _newly_required(released, today):
    return [f"{each} is now required" for each in today if each not in released]


def _argument_breaks(released, today):
    """Users never type an argument's name, so only its place counts, and whether it takes several values."""
    return [
        f"{name} is gone"
        for place, name in enumerate(released)
        if place >= len(today) or name.endswith("...") > today[place].endswith("...")
    ]


def _changed(released, today):
    return [] if released == today else [f"{released} is now {today}"]


def _at(path, lines):
    return [f"{' > '.join(path)}: {line}" for line in lines]


_RULES = {
    "signature": signature_breaks,
    "required": _newly_required,
    "arguments": _argument_breaks,
    "unpacks_as": _changed,
}
