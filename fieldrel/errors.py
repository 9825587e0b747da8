"""Errors whose message is written for the user and is shown without a traceback."""


class UserError(Exception):
    """A mistake or a condition that the user can mend."""


class NotFoundError(UserError):
    """A part, table, import or value that does not exist."""


class EmptyWarehouseError(UserError):
    """Nothing has been imported yet."""


class WarehouseUnavailableError(UserError):
    """The database cannot be reached or opened."""


class WarehouseBusyError(UserError):
    """Another writer did not finish in the time that could be spared."""


class UnstorableTextError(UserError):
    """The database's encoding lacks a character."""


class FieldError(UserError):
    """A mistake in one field of a form."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field
