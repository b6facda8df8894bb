"""Spreads tasks over threads, or over the processes and machines of a user's executor."""

import collections
import contextlib
import itertools
import math
import pickle
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, fields
from typing import Any, TypeAlias, TypeVar
from warnings import warn

from rulesengine.compiler.model import Model
from rulesengine.evaluator.regime import Law
from rulesengine.support.errors import RulesEngineError
from rulesengine.support.memory import remembered
from rulesengine.support.threads import listen_to, thread_count

Progress: TypeAlias = Callable[[int, int], object]  # is told how much is done, and of how much

# Enough to keep a large cluster busy, and few enough to cancel at once.
_MOST_PENDING = 512
# Dask replaces a worker that has crashed, which takes some seconds.
_SECONDS_WITHOUT_WORKERS = 20.0
_SECONDS_BETWEEN_COUNTS = 1.0

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Parcel:
    """A law on its way to a worker, which needs none of its files.

    Programs are cached by the identity of their model, so each process unpacks a model only once.
    """

    law: Law

    def __reduce__(self) -> tuple[Any, ...]:
        rest = {each.name: getattr(self.law, each.name) for each in fields(self.law)}
        return _unpacked, (_packed_model(rest.pop("model")), rest)


@contextlib.contextmanager
def spread(
    work: Callable[[_Task], _Answer], tasks: Iterable[_Task], executor: Executor | None
) -> Iterator[Iterator[Future[_Answer]]]:
    """The tasks' futures in order. On leaving, as after Ctrl-C, what is unfinished is cancelled."""
    if executor is not None and not isinstance(executor, Executor):
        raise RulesEngineError(
            f"a {type(executor).__name__} is not an executor. Pass one of `concurrent.futures`."
        )
    pending: collections.deque[Future[_Answer]] = collections.deque()

    def futures(pool: Executor) -> Iterator[Future[_Answer]]:
        waiting, watch = iter(tasks), _Watch(pool)
        while True:
            for task in itertools.islice(waiting, _MOST_PENDING - len(pending)):
                pending.append(watch.failure or _submitted(pool, work, task))
            if not pending:
                return
            yield watch.awaited(pending[0])
            pending.popleft().cancel()

    stop = threading.Event()
    with ThreadPoolExecutor(thread_count(), initializer=listen_to, initargs=(stop,)) as threads:
        try:
            yield futures(executor or threads)
        finally:
            stop.set()
            for future in pending:
                future.cancel()


def answer_of(future: Future[_Answer]) -> _Answer:
    """Every kind of executor has its own errors for a worker that died, so any counts as one."""
    try:
        return future.result()
    except RulesEngineError:
        raise
    except Exception as cause:
        raise RulesEngineError(
            f"a worker failed with {cause!r}. Check that the workers are running, with enough "
            "memory and this version of rulesengine."
        ) from cause


def _submitted(pool: Executor, work: Callable[[_Task], _Answer], task: _Task) -> Future[_Answer]:
    try:
        return pool.submit(work, task)
    except Exception as cause:  # the pool is broken or shut down
        return _failed(cause)


def _failed(cause: Exception) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_exception(cause)
    return future


class _Watch:
    """Notices that a Dask cluster has lost its last worker, where Dask would wait for ever."""

    def __init__(self, pool: Executor) -> None:
        self.failure: Future[Any] | None = None
        client = getattr(pool, "_client", None)  # Dask's executor has no public way to it
        self._client: Any = client if hasattr(client, "nthreads") else None
        self._had_workers = self._client is not None and self._has_workers()

    def awaited(self, future: Future[_Answer]) -> Future[_Answer]:
        """The future, or a failed one if nobody is left to work on it."""
        last_seen = time.monotonic()
        while self._client is not None and not future.done():
            if self.failure:
                return self.failure
            if wait([future], _SECONDS_BETWEEN_COUNTS).done or self._has_workers():
                self._had_workers, last_seen = True, time.monotonic()
            elif time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS:
                self._give_up()
                last_seen = math.inf
        return future

    def _give_up(self) -> None:
        if self._had_workers:
            reason = (
                f"the Dask cluster has had no worker for {_SECONDS_WITHOUT_WORKERS:g} seconds. "
                "See in its logs why the last one ended, start one with `dask worker`, and run "
                "this again."
            )
            self.failure = _failed(RulesEngineError(reason))
        else:  # they may still be in the queue of a batch system
            warn("Waiting for the Dask cluster's first worker. Start one.", stacklevel=1)

    def _has_workers(self) -> bool:
        try:
            return bool(self._client.nthreads())
        except Exception:  # the scheduler is lost too
            return False


@remembered(lambda packed, model: [(packed, len(packed)), *model.holdings])
def _packed_model(model: Model) -> bytes:
    return pickle.dumps(model)


@remembered(lambda model, packed: [(packed, len(packed)), *model.holdings])
def _unpacked_model(packed: bytes) -> Model:
    model: Model = pickle.loads(packed)
    return model


def _unpacked(model: bytes, rest: dict[str, Any]) -> Parcel:
    return Parcel(Law(model=_unpacked_model(model), **rest))
