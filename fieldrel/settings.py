"""Every setting, read from FIELDREL_* environment variables."""

from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import unquote

from platformdirs import user_data_path
from pydantic import AfterValidator, BeforeValidator, Field, IPvAnyNetwork, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict, SettingsError

from fieldrel.errors import UserError


def sqlite_url(path: Path) -> str:
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")


def _own_file_url(path: Path) -> str:
    """Release 0.1 read the path as a URL. A warehouse that it thereby put elsewhere stays in use."""
    misplaced = Path(unquote(str(path).partition("?")[0]))
    return sqlite_url(misplaced if misplaced != path and misplaced.is_file() and not path.exists() else path)


def _split(value: object) -> object:
    return [each.strip() for each in value.split(",")] if isinstance(value, str) else value


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FIELDREL_", env_ignore_empty=True, frozen=True)

    db: str | None = Field(default=None, repr=False)
    data_dir: Path = Field(default_factory=lambda: user_data_path("fieldrel", appauthor=False))
    host: str = "127.0.0.1"
    port: int = Field(default=8050, ge=1, le=65535)
    workers: PositiveInt = 2
    path_prefix: Annotated[str, AfterValidator(lambda text: f"/{text.strip('/')}".rstrip("/"))] = Field(
        default="", pattern=r"^[\w/.-]*$"
    )
    trusted_proxies: Annotated[tuple[IPvAnyNetwork, ...], NoDecode, BeforeValidator(_split)] = ()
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
    currency: str = Field(default="", pattern=r"^[^\x00-\x1f\d]{0,12}$")
    max_upload_mb: PositiveInt = 200
    max_unpacked_mb: PositiveInt = 2_000
    max_workbook_cells: PositiveInt = 30_000_000
    max_columns: PositiveInt = 1_000
    max_field_length: PositiveInt = 32_767

    @property
    def warehouse_url(self) -> str:
        return self.db or _own_file_url(self.data_dir / "warehouse.sqlite")

    @property
    def demo_url(self) -> str:
        return sqlite_url(self.data_dir / "demo.sqlite")


def load_settings(db: str | None = None) -> Settings:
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
