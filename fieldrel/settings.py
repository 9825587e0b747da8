"""Every setting, read from FIELDREL_* environment variables."""

from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import unquote

from platformdirs import user_data_path
from pydantic import AfterValidator, BeforeValidator, Field, IPvAnyNetwork, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict, SettingsError

from fieldrel.errors import UserError


def sqlite_url(path: Path) -> str:
    """Return the database URL of a SQLite file, with the characters escaped that a URL would misread."""
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")


def _default_warehouse_url(path: Path) -> str:
    """Return the URL of the warehouse in the data folder, or of where release 0.1 put it by mistake.

    Release 0.1 read the path as a URL. A warehouse that it thereby put elsewhere stays in use.
    """
    misplaced = Path(unquote(str(path).partition("?")[0]))
    if misplaced.is_file() and not path.exists():
        return sqlite_url(misplaced)
    return sqlite_url(path)


def _split_at_commas(value: object) -> object:
    """Turn a setting such as "a, b" into a list."""
    return [each.strip() for each in value.split(",")] if isinstance(value, str) else value


def is_encoding(name: str) -> bool:
    """Say whether Python knows a text encoding of this name."""
    try:
        b"ab  ".decode(name, errors="ignore")
    except (LookupError, ValueError):
        return False
    return True


def _checked_code_page(name: str) -> str:
    """Return the name of a code page, and refuse a name that is no encoding."""
    if not is_encoding(name):
        raise ValueError(f"'{name}' is not an encoding. Examples: cp1252, cp1250, cp932")
    return name


class Settings(BaseSettings):
    """The settings of one installation. docs/operations.md and docs/importing.md explain each one."""

    model_config = SettingsConfigDict(env_prefix="FIELDREL_", env_ignore_empty=True, frozen=True)

    db: str | None = Field(default=None, repr=False)
    data_dir: Path = Field(default_factory=lambda: user_data_path("fieldrel", appauthor=False))
    host: str = "127.0.0.1"
    port: int = Field(default=8050, ge=1, le=65535)
    workers: PositiveInt = 2
    path_prefix: Annotated[str, AfterValidator(lambda text: f"/{text.strip('/')}".rstrip("/"))] = Field(
        default="", pattern=r"^[\w/.-]*$"
    )
    trusted_proxies: Annotated[tuple[IPvAnyNetwork, ...], NoDecode, BeforeValidator(_split_at_commas)] = ()
    sso_header: str | None = None
    sso_viewers: bool = False
    session_hours: PositiveInt = 12
    smtp_host: str | None = None
    smtp_port: int | None = Field(default=None, ge=1, le=65535)
    smtp_security: Literal["starttls", "tls", "none"] = "starttls"
    smtp_user: str | None = None
    smtp_password: SecretStr = SecretStr("")
    mail_from: str | None = None
    mail_lists: dict[str, list[str]] = {}
    url: str = Field(default="", pattern=r"^(https?://[^\s?#]+)?$")
    slide_template: Path | None = None
    currency: str = Field(default="", pattern=r"^[^\x00-\x1f\d]{0,12}$")
    code_page: Annotated[str, AfterValidator(_checked_code_page)] | None = None
    max_upload_mb: PositiveInt = 200
    max_unpacked_mb: PositiveInt = 2_000
    max_workbook_cells: PositiveInt = 30_000_000
    max_columns: PositiveInt = 1_000
    max_field_length: PositiveInt = 32_767

    @property
    def warehouse_url(self) -> str:
        """Return the URL of the warehouse: the one that is set, or else the file in the data folder."""
        return self.db or _default_warehouse_url(self.data_dir / "warehouse.sqlite")

    @property
    def demo_url(self) -> str:
        """Return the URL of the demo's warehouse."""
        return sqlite_url(self.data_dir / "demo.sqlite")


def load_settings(db: str | None = None) -> Settings:
    """Read the settings from the environment, and refuse an invalid one by name. `db` overrules FIELDREL_DB."""
    try:
        settings = Settings(db=db) if db else Settings()
    except (SettingsError, RecursionError):
        raise UserError('FIELDREL_MAIL_LISTS must be JSON, such as {"managers": ["a@example.com"]}.') from None
    except ValidationError as error:
        problem = error.errors()[0]
        raise UserError(f"FIELDREL_{str(problem['loc'][0]).upper()}: {problem['msg']}.") from None
    if settings.sso_header and not settings.trusted_proxies:
        raise UserError("FIELDREL_SSO_HEADER needs FIELDREL_TRUSTED_PROXIES, or anyone could claim any name.")
    return settings
