"""The TOML file that names a company's databases."""

import hashlib
import json
import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo, available_timezones

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, ValidationError, field_validator, model_validator

from fieldrel.errors import UserError
from fieldrel.intake.importing import validate_choices
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.layout import Choices
from fieldrel.intake.synonyms import normalised
from fieldrel.status_words import meanings_given

_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mariadb+pymysql",
}


class SourceConfig(BaseModel):
    """One [[source]] of the TOML file: where a table or query is, and how its rows are to be read."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: str = Field(min_length=1)
    url: str | None = Field(default=None, repr=False)
    url_env: str | None = None
    password_env: str | None = None
    table: str | None = None
    query: str | None = None
    kind: str
    part: str | None = None
    columns: dict[str, str] = {}
    actions: dict[str, str] = {}
    incremental: str | None = None
    look_back: NonNegativeInt = 30
    day_first: bool | None = None
    decimal_comma: bool | None = None
    year_first: bool = False
    time_zone: str | None = None
    keep: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    age_unit: str | None = None
    count: bool = False
    rolling: bool = False
    cancelled: tuple[str, ...] = ()
    planned: tuple[str, ...] = ()
    counted: tuple[str, ...] = ()

    @field_validator("*")
    @classmethod
    def _without_nul(cls, value: object) -> object:
        """Refuse a value that holds a NUL character."""
        texts = list(value) if isinstance(value, tuple | dict) else [value]
        if isinstance(value, dict):
            texts += value.values()
        if any(isinstance(text, str) and "\0" in text for text in texts):
            raise ValueError("holds a NUL character")
        return value

    @field_validator("kind")
    @classmethod
    def _in_any_spelling(cls, kind: str) -> str:
        """Return the kind's own name, however its case and punctuation were written."""
        return next((name for name in KINDS if normalised(name) == normalised(kind)), kind)

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        """Refuse a time zone that is not known by name."""
        # "localtime" is whatever the machine is set to.
        if name is not None and name not in available_timezones() - {"localtime"}:
            raise ValueError("not the name of a time zone, such as Europe/Berlin or UTC")
        return name

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        """Refuse a source without exactly one address and one table or query, or that counts other than shipments."""
        for first, second in (("url", "url_env"), ("table", "query")):
            if (getattr(self, first) is None) == (getattr(self, second) is None):
                raise ValueError(f"give either {first} or {second}")
        if self.count and self.kind not in ("shipments", "shipment_counts"):
            raise ValueError("only shipments can be counted")
        return self

    @property
    def choices(self) -> Choices:
        """Return this source's keys as the choices that an import of a file would have."""
        return Choices(
            self.kind,
            self.part,
            self.columns,
            self.actions,
            self.day_first,
            self.decimal_comma,
            year_first=self.year_first,
            keep=self.keep,
            drop=self.drop,
            age_unit=self.age_unit,
            statuses=meanings_given(self.counted, self.planned, self.cancelled),
            other_statuses_count=bool(self.cancelled or self.planned),
        )

    @property
    def zone(self) -> ZoneInfo:
        """Return the time zone in which the source's timestamps get their day."""
        return ZoneInfo(self.time_zone or "UTC")

    @property
    def identity(self) -> str:
        """Return the name with a hash of the definition, so that an edited source is read afresh."""
        definition = self.model_dump_json(exclude={"password_env"}, exclude_defaults=True)
        return f"{self.name} {hashlib.sha256(definition.encode()).hexdigest()[:16]}"

    def address(self) -> sa.URL:
        """Return the database's URL, with its driver and with its password from the environment."""
        try:
            url = sa.make_url(self.url or self._from_environment(self.url_env))
        except (sa.exc.ArgumentError, ValueError):
            raise UserError(f"Source {self.name}: its address is not a SQLAlchemy URL.") from None
        if self.url and (url.password or "password" in url.query):
            raise UserError(
                f"Source {self.name}: take the password out of `url`, and name the environment variable "
                "that holds it in `password_env`."
            )
        url = url.set(drivername=_DRIVERS.get(url.drivername, url.drivername))
        return url.set(password=self._from_environment(self.password_env)) if self.password_env else url

    def _from_environment(self, variable: str | None) -> str:
        """Return an environment variable's value, or raise an error that cannot leak a password."""
        if not variable or variable not in os.environ:
            # Not named unless it looks like a name: a password may have been pasted in its place.
            named = variable if variable and variable.isidentifier() and variable.isupper() else "that it names"
            raise UserError(f"Source {self.name}: the environment variable {named} is not set.")
        return os.environ[variable]


class _SourcesFile(BaseModel):
    """The whole TOML file: a list of sources."""

    model_config = ConfigDict(extra="forbid")

    source: list[SourceConfig] = Field(min_length=1)


def _text(content: bytes) -> str:
    """Decode a TOML file. It starts with ASCII, as JSON does, so the same marks and zeros tell its encoding."""
    return re.sub(r"\r+\n?", "\n", content.decode(json.detect_encoding(content))).lstrip("\ufeff").rstrip("\x1a")


def _parsed(text: str) -> dict[str, Any]:
    """Parse TOML. An error names a character that looks right and is not, such as a curly quote."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+), column (\d+)", str(error))
        found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
        if found.isascii():
            raise
        raise ValueError(f"{error}, which is a {unicodedata.name(found, 'control character').lower()}") from None


def read_sources(path: Path) -> list[SourceConfig]:
    """Read and check the sources in a TOML file, or raise an error that says what is wrong with it."""
    try:
        sources = _SourcesFile.model_validate(_parsed(_text(path.read_bytes()))).source
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise UserError(f"{path} is not UTF-8 text (line {line}). Save it as UTF-8.") from None
    except RecursionError:
        raise UserError(f"{path} is nested too deeply to be a list of sources.") from None
    except ValidationError as error:
        problems = [
            f"{' '.join(str(step + 1) if isinstance(step, int) else step for step in problem['loc'])}: "
            + problem["msg"].removeprefix("Value error, ").replace("Extra inputs are not permitted", "no such key")
            for problem in error.errors()
        ]
        raise UserError(f"{path}: {'; '.join(problems)}.") from None
    except ValueError as error:
        raise UserError(f"{path} is not valid TOML: {error}.") from None
    for source in sources:
        if sum(other.name == source.name for other in sources) > 1:
            raise UserError(f"{path}: two sources are named {source.name}.")
        try:
            validate_choices(source.choices)
        except UserError as error:
            raise UserError(f"{path}, source {source.name}: {error}") from None
    return sources
