"""Typed inputs of a page. A bad one gets its message beside its field, and its default meanwhile."""

from typing import Any, Generic, TypeVar

from fieldrel.errors import FieldError
from fieldrel.tables.options import Options
from fieldrel.web.view import View
from fieldrel.web.widgets import controls

OptionsT = TypeVar("OptionsT", bound=Options)


class Inputs(Generic[OptionsT]):
    """A table's options as read from a page's address, with a message for each bad value."""

    def __init__(self, view: View, kind: type[OptionsT]) -> None:
        self._view = view
        self._given = {key: view.query[key] for key in kind.model_fields if view.value(key)}
        self.errors: dict[str, str] = {}
        while True:
            try:
                self.options = kind.from_query(self._given)
                return
            except FieldError as error:
                if self._given.pop(error.field, None) is None:
                    raise
                self.errors[error.field] = str(error).removeprefix(f"{error.field}: ") + " It is not used."

    def entry(self, key: str, label: str, default: str = "") -> Any:
        """Return the text box for one option, with its typed value and any error."""
        return controls.entry(key, label, self._view.value(key), placeholder=default, error=self.errors.get(key))

    def query(self, of: type[Options] | None = None) -> dict[str, str]:
        """Return the valid inputs for a download link. With `of`, keep only those that those options have."""
        return {key: values[-1] for key, values in self._given.items() if of is None or key in of.model_fields}
