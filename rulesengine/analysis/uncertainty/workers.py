"""Spreads tasks over threads, or over the processes and machines of a user's executor."""

import collections
import contextlib
import functools
import itertools
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, fields
from typing import Any, TypeAlias, TypeVar

from rulesengine.compiler.model import Model
from rulesengine.linker.law import Law
from rulesengine.support.errors import RulesEngineError
from rulesengine.support.threads import thread_count

Progress: TypeAlias = Callable[[int, int], object]  # is told how much is done, and of how much

# Enough to keep a large cluster busy, and few enough to cancel at once.
_MOST_PENDING = 512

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
    """The tasks' futures in order. On leaving, as after Ctrl-C, what has not begun is cancelled."""
    if executor is not None and not isinstance(executor, Executor):
        raise RulesEngineError(
            f"a {type(executor).__name__} is not an executor. Pass one of `concurrent.futures`."
        )
    pending: collections.deque[Future[_Answer]] = collections.deque()

    def futures(pool: Executor) -> Iterator[Future[_Answer]]:
        waiting = iter(tasks)
        while True:
            for task in itertools.islice(waiting, _MOST_PENDING - len(pending)):
                pending.append(_submitted(pool, work, task))
            if not pending:
                return
            yield pending[0]
            pending.popleft()

    with contextlib.ExitStack() as stack:
        try:
            yield futures(executor or stack.enter_context(ThreadPoolExecutor(thread_count())))
        finally:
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
    except RuntimeError as cause:  # the pool is broken or shut down
        refused: Future[_Answer] = Future()
        refused.set_exception(cause)
        return refused


@functools.lru_cache(maxsize=64)
def _packed_model(model: Model) -> bytes:
    return pickle.dumps(model)


@functools.lru_cache(maxsize=64)
def _unpacked_model(packed: bytes) -> Model:
    model: Model = pickle.loads(packed)
    return model


def _unpacked(model: bytes, rest: dict[str, Any]) -> Parcel:
    return Parcel(Law(model=_unpacked_model(model), **rest))
