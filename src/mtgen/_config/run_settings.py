"""The config's ``run:`` block: how the work is done."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from mtgen._config.fields import AS_NUMBER, Positive, Section, offered, spellings

Executor = Literal["iterative", "futures", "dask"]
BatchSystem = Literal["slurm", "htcondor"]


class BatchSettings(Section):
    """Workers started as batch jobs, through dask-jobqueue."""

    system: Annotated[
        BatchSystem, spellings(BatchSystem, {"condor": "htcondor"}), offered(BatchSystem)
    ]
    """The batch system. It needs the `batch` extra."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Arguments of dask-jobqueue's SLURMCluster or HTCondorCluster: memory, queue, interface and so
    on. They override your own dask config. By default a job has one core, and for each core one
    worker and 2 GiB. `python` and `local_directory` may hold spaces and shell variables."""


class RunSettings(Section):
    """How the work is done."""

    executor: Annotated[Executor, spellings(Executor), offered(Executor)] | None = None
    """Where the work is done: in this process (iterative), in worker processes (futures), or on a
    dask cluster, which is local unless `scheduler` or `batch` is set. By default, a small run stays
    in this process and a large one uses futures."""
    workers: Annotated[int, Field(ge=1, le=100_000), AS_NUMBER] | None = None
    """The number of worker processes, by default one per usable core. With it, even a small run
    uses workers."""
    chunk_size: Annotated[int, Field(ge=1), AS_NUMBER] = 100_000
    """The most events that are read at a time. Fewer are read if events hold many particles."""
    per_event: bool = False
    """Also write each event's values."""
    split: bool = False
    """Also write each event's objects, and the side of each in the winning split."""
    max_events: Annotated[int, Field(ge=1), AS_NUMBER] | None = None
    """For a test run: read only this many events of each sample."""
    plots: bool = True
    """Draw the plots and the report."""
    skip_bad_files: bool = False
    """List the files that cannot be read, and go on without them."""
    timeout: Positive = 60.0
    """Seconds for which a remote file or a dask scheduler may be silent. For root:// files, mtgen
    sets XRootD's connection and request timeouts to match, for the whole process. Your own XRD_*
    variables take precedence."""
    retries: Annotated[int, Field(ge=0, le=20), AS_NUMBER] = 2
    """How often to try an unreachable remote file again, after pauses that double from 0.5 s. A
    file that is absent, damaged or forbidden is not tried again."""
    scheduler: Annotated[str, Field(min_length=1)] | None = None
    """The address of a running dask scheduler, which needs no mtgen. Start its workers with
    `--nthreads 1 --nworkers N`, since reading and FastJet hold Python's global lock."""
    batch: BatchSettings | None = None
    """Start the workers as Slurm or HTCondor jobs."""
    tls: dict[str, str | bool] | None = None
    """Arguments of distributed.Security, which make encryption required. Every cluster needs
    tls_ca_file, tls_client_cert and tls_client_key. One that mtgen starts also needs the
    tls_scheduler_ and tls_worker_ pairs. A key may be in its certificate's file. Relative paths
    start at the working directory. Dask's own distributed.comm.tls settings work too."""
    worker_timeout: Positive = 3600.0
    """Seconds to wait while a dask cluster has no worker that can work. A value below 30 also
    shortens the waits for paused, silent and idle workers."""

    @model_validator(mode="after")
    def _one_kind_of_cluster(self) -> "RunSettings":
        if self.scheduler and self.batch:
            raise ValueError("give either scheduler or batch, not both")
        if self.executor in ("iterative", "futures") and (self.on_cluster or self.tls):
            raise ValueError(f"scheduler, batch and tls need executor dask, not {self.executor}")
        return self

    @property
    def writes_events(self) -> bool:
        return self.per_event or self.split

    @property
    def on_cluster(self) -> bool:
        """Whether the workers may be on other machines."""
        return bool(self.scheduler or self.batch)
