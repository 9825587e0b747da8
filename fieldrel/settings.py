"""Every setting, read from FIELDREL_* environment variables."""

from pathlib import Path

from platformdirs import user_data_path
from pydantic import Field, PositiveInt, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from fieldrel.errors import UserError


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FIELDREL_", env_ignore_empty=True, frozen=True)

    db: str | None = Field(default=None, repr=False)
    data_dir: Path = Field(default_factory=lambda: user_data_path("fieldrel", appauthor=False))
    max_upload_mb: PositiveInt = 200
    max_unpacked_mb: PositiveInt = 2_000
    max_workbook_cells: PositiveInt = 30_000_000
    max_columns: PositiveInt = 1_000
    max_field_length: PositiveInt = 32_767

    @property
    def warehouse_url(self) -> str:
        return self.db or f"sqlite:///{self.data_dir / 'warehouse.sqlite'}"

    @property
    def demo_url(self) -> str:
        return f"sqlite:///{self.data_dir / 'demo.sqlite'}"


def load_settings(db: str | None = None) -> Settings:
    try:
        return Settings(db=db) if db else Settings()
    except ValidationError as error:
        problem = error.errors()[0]
        raise UserError(f"FIELDREL_{str(problem['loc'][0]).upper()}: {problem['msg']}.") from None
