"""Workers on Dask distributed. All that they need travels with the jobs."""

import pickle
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from importlib.metadata import version
from threading import Lock
from typing import TYPE_CHECKING, Any, TypeAlias

from districts import InputError
from metapop.ensemble.workers import Result, Workers

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client | None"

_RECOUNT_SECONDS = 2  # workers come and go


class _Parcel:
    """A value that moves between workers as bytes, and is unpacked once by each."""

    def __init__(self, packed: bytes, sender: str) -> None:
        self._packed, self._sender = packed, sender
        self._lock = Lock()
        self._unpacked: list[object] = []

    def __reduce__(self) -> tuple[type, tuple]:
        return _Parcel, (self._packed, self._sender)

    def unpack(self) -> object:
        with self._lock:
            if not self._unpacked:
                if (own := version("metapop-epi")) != self._sender:
                    raise InputError(f"a worker has metapop {own}, but this is {self._sender}.")
                self._unpacked.append(pickle.loads(self._packed))
        return self._unpacked[0]


def _with_parcels(work: Callable[..., Result], *arguments: Any) -> Result:
    return work(*(one.unpack() if isinstance(one, _Parcel) else one for one in arguments))


class Cluster(Workers):
    def __init__(self, scheduler: Scheduler) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'scheduler: needs Dask. Install it with: pip install "dask[distributed]"'
            ) from None
        self._own_client = not isinstance(scheduler, Client)
        self._client: Any
        try:
            self._client = (
                Client(scheduler, set_as_default=False) if self._own_client else scheduler
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"scheduler: cannot connect to {scheduler}: {error}") from None
        self._threads, self._counted_at = 0, -float("inf")
        if not self._client.nthreads():
            warnings.warn("the scheduler has no workers yet, so the job waits.", stacklevel=2)

    @property
    def threads(self) -> int:
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            self._threads, self._counted_at = (
                sum(self._client.nthreads().values()),
                time.monotonic(),
            )
        return max(self._threads, 1)

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Future[Result]:
        return self._client.submit(_with_parcels, work, *arguments, pure=False)

    def share(self, value: object) -> object:
        """As a task, which the scheduler can redo. Scattered data would die with their worker."""
        import cloudpickle

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            packed = cloudpickle.dumps(value)
            return self._client.submit(_Parcel, packed, version("metapop-epi"), pure=False)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        from distributed import KilledWorker

        cut_off = isinstance(error, Exception) and self._client.status != "running"
        if self._own_client:
            self._client.close()
        if cut_off or isinstance(error, CancelledError | KilledWorker):
            cause = "a run killed each worker that took it: do they have enough memory?"
            cause = cause if isinstance(error, KilledWorker) else "its scheduler was lost."
            raise ConnectionError(
                f"the cluster failed, as {cause} A job with a folder can go on with --resume."
            ) from error
