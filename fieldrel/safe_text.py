"""Text from outside that could not be stored or shown as it came."""

import json
import re
from typing import Any

_SURROGATE = re.compile("[\ud800-\udfff]")
_DEEPEST_JSON = 64


def encodable(text: str) -> str:
    """Return the text with each lone surrogate replaced, so that it can be stored and shown.

    Python reads the bytes of a name that is not UTF-8 as lone surrogates, which no encoding can write.
    """
    return text if text.isascii() else _SURROGATE.sub("\ufffd", text)


def read_json(text: str | bytes, **options: Any) -> Any:
    """Parse JSON from outside, making every string in it encodable. Any fault is a `ValueError`."""
    try:
        value = json.loads(text, **options)
        return value if isinstance(text, str) and _needs_no_mending(text) else _mended(value, _DEEPEST_JSON)
    except RecursionError:
        raise ValueError("The JSON is nested too deeply.") from None


def _needs_no_mending(text: str) -> bool:
    """Tell from its text alone that some JSON has no lone surrogates, and is not nested too deeply."""
    has_surrogates = "\\ud" in text or "\\uD" in text or encodable(text) != text
    return not has_surrogates and text.count("{") + text.count("[") <= _DEEPEST_JSON


def _mended(value: Any, levels_left: int) -> Any:
    """Return parsed JSON with every string made encodable, or raise `RecursionError` if it is nested too deeply."""
    if levels_left < 0:
        raise RecursionError
    if isinstance(value, dict):
        return {encodable(key): _mended(each, levels_left - 1) for key, each in value.items()}
    if isinstance(value, list):
        return [_mended(each, levels_left - 1) for each in value]
    return encodable(value) if isinstance(value, str) else value
