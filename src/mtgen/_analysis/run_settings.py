"""The config's ``run:`` block: how the work is done. None of it changes a histogram."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator


class _Block(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class BatchSettings(_Block):
    """Workers started as batch jobs, through dask-jobqueue."""

    system: Literal["slurm", "htcondor"]
    options: dict[str, Any] = Field(
        default_factory=dict,
        description="Passed to dask-jobqueue's cluster: memory, queue, walltime, interface, ...",
    )


class RunSettings(_Block):
    """How the work is done."""

    executor: Literal["iterative", "futures", "dask"] | None = Field(
        default=None,
        description="By default dask, except that a very small run stays in one process.",
    )
    workers: int | None = Field(
        default=None, ge=1, le=100_000, description="Worker processes. By default, one a core."
    )
    chunk_size: int = Field(default=100_000, ge=1, description="Most events read at a time.")
    per_event: bool = Field(default=False, description="Also write each event's values.")
    plots: bool = Field(default=True, description="Draw the plots and the report.")
    skip_bad_files: bool = Field(
        default=False, description="List what cannot be read, and go on without it."
    )
    timeout: float = Field(default=60, gt=0, description="Seconds to wait for a remote file.")
    retries: int = Field(default=2, ge=0, le=20, description="Further tries at a remote file.")
    scheduler: str | None = Field(
        default=None, min_length=1, description="The address of a running dask scheduler."
    )
    batch: BatchSettings | None = None
    tls: dict[str, str | bool] | None = Field(
        default=None, description="Passed to distributed.Security: tls_ca_file, ..."
    )
    worker_timeout: float = Field(
        default=3600, gt=0, description="Seconds to wait while a dask cluster has no worker."
    )

    @model_validator(mode="after")
    def _one_kind_of_cluster(self) -> "RunSettings":
        if self.scheduler and self.batch:
            raise ValueError("give either scheduler or batch, not both")
        if self.executor in ("iterative", "futures") and (self.on_cluster or self.tls):
            raise ValueError(f"scheduler, batch and tls need executor dask, not {self.executor}")
        return self

    @property
    def on_cluster(self) -> bool:
        """Whether the workers may be on other machines."""
        return bool(self.scheduler or self.batch)
