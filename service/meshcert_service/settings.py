"""The server's settings. Each is a MESHCERT_* variable and, but for secrets, a flag."""

from pathlib import Path
from typing import Annotated

from platformdirs import user_data_path
from pydantic import ByteSize, Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

Size = Annotated[ByteSize, Field(gt=0)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="MESHCERT_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    host: str = Field("127.0.0.1", min_length=1, description="the address to listen on")
    port: int = Field(8000, ge=0, le=65535, description="the port; 0 picks a free one")
    data: Path = Field(
        default_factory=lambda: user_data_path("meshcert", appauthor=False),
        description="the folder for the server's files",
    )

    tokens: SecretStr = Field(SecretStr(""), description="bearer tokens, separated by commas")
    token_file: Path | None = Field(None, description="a file of bearer tokens, one a line")
    open: bool = Field(False, description="serve any address without tokens")
    allowed_hosts: str = Field("", description="more names of this server, separated by commas")

    workers: int | None = Field(
        None, ge=1, description="how many large jobs run at once; one a GPU, or by the cores"
    )
    cluster: str | None = Field(None, description="the address of a Dask scheduler, for checks")

    max_upload: Size = Field(ByteSize(2 << 30), description="bytes in an upload, also unpacked")
    max_elements: int = Field(50_000_000, ge=1, description="elements in a mesh")
    max_queue: int = Field(256, ge=1, description="requests and jobs that wait for a worker")
    job_seconds: float = Field(3600, gt=0, description="the time that one job may run")
    job_memory: Size | None = Field(
        None, description="bytes of memory for one job; half of the machine's"
    )
    memory: Size | None = Field(
        None, description="bytes of memory for all workers together; 3/4 of the machine's"
    )
    stall_seconds: float = Field(60, gt=0, description="the longest silence in an upload")
    keep_days: float = Field(7, gt=0, description="how long a job is kept once it has ended")
    quota: Size = Field(ByteSize(20 << 30), description="bytes on disk for all jobs")
    grace_seconds: float = Field(8, ge=0, description="the time that running work has at a stop")
