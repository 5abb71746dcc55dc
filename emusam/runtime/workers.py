"""Run tasks in parallel against one large context, which each worker receives once."""

import logging
import pickle
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from numbers import Integral
from typing import Any, Generic, Self, TypeVar

import cloudpickle
from threadpoolctl import ThreadpoolController

from emusam.runtime.errors import InputError, WorkerError
from emusam.runtime.executors import available_cores, local_executor, worker_count

logger = logging.getLogger(__name__)

Context = TypeVar("Context")
Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_RESTARTS = 3
_FEWEST_IN_FLIGHT = 128
_MOST_CONTEXTS_IN_FLIGHT = 16  # each is a copy in a Dask scheduler's memory
_CONTEXTS_KEPT = 4


class Workers(Generic[Context]):
    """Maps `function(context, task)` over tasks, in order, with one thread for each.

    `count` is a number of local processes (1 runs in this process; None is one for each core
    that the job may use), or any `concurrent.futures.Executor`, which stays the caller's to close.
    """

    def __init__(self, context: Context, count: int | Executor | None = 1) -> None:
        if not (
            count is None
            or isinstance(count, Executor)
            or (isinstance(count, Integral) and count >= 0)
        ):
            raise InputError(
                f"workers cannot be {count!r}; give a number of processes, or an executor such as "
                "concurrent.futures.ProcessPoolExecutor(2)"
            )
        self.context = context
        self._executor = count if isinstance(count, Executor) else None
        self.processes = 0 if isinstance(count, Executor) else count or available_cores()
        self._token = uuid.uuid4().hex

    @property
    def count(self) -> int:
        """How many tasks run at once, as far as is known. Use it only to size batches."""
        return self.processes if self._executor is None else worker_count(self._executor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._close_processes()

    def map(
        self, function: Callable[[Context, Task], Result], tasks: Iterable[Task]
    ) -> list[Result]:
        """Return the result of each task."""
        return list(self.each(function, tasks))

    def each(
        self, function: Callable[[Context, Task], Result], tasks: Iterable[Task]
    ) -> Iterator[Result]:
        """Yield the result of each task as it becomes ready, in order."""
        if self.processes == 1:
            for task in tasks:
                yield self._local.run(function, task)
            return
        waiting = list(tasks)
        finished = restarts = 0
        while finished < len(waiting):
            try:
                for result in self._attempt(function, waiting[finished:]):
                    finished, restarts = finished + 1, 0
                    yield result
            except BrokenExecutor as error:
                restarts += 1
                if not self.processes or restarts > MAX_RESTARTS:
                    raise WorkerError(
                        "workers keep dying; if memory is short, use fewer of them"
                    ) from error
                logger.warning("A worker died; running its batch again")
                self._close_processes()

    def _attempt(
        self, function: Callable[[Context, Task], Result], tasks: list[Task]
    ) -> Iterator[Result]:
        """Send tasks bare, and again with the context if they reach a worker that lacks it."""
        if self._executor is None:
            self._executor = local_executor(self.processes, _install, (self._token, self._pickled))
        submit: Callable[..., Future[Any]] = self._executor.submit
        count, unsent = self.count, iter(tasks)
        window = max(_FEWEST_IN_FLIGHT, 4 * count)
        sent: deque[_Sent] = deque()
        spare = at_once = min(count, _MOST_CONTEXTS_IN_FLIGHT)
        try:
            while True:
                for task in islice(unsent, window - len(sent)):
                    sent.append(_Sent(task, submit(_run, self._token, None, function, task)))
                if not sent:
                    return
                # While the others are busy, a second try reaches a worker that lacks the context.
                while spare and not sent[0].future.done():
                    running = [item.future for item in sent if not item.future.done()]
                    for item in [item for item in sent if item.bounced][:spare]:
                        item.future = submit(_run, self._token, self._pickled, function, item.task)
                        spare -= 1
                    wait([sent[0].future, *running], return_when=FIRST_COMPLETED)
                if not isinstance(sent[0].future.result(), _NoContext):
                    yield sent.popleft().future.result()
                    continue
                for rank, item in enumerate([item for item in sent if item.bounced]):
                    pickled = self._pickled if rank < at_once else None
                    item.future = submit(_run, self._token, pickled, function, item.task)
        finally:
            for item in sent:
                item.future.cancel()

    @cached_property
    def _pickled(self) -> bytes:
        try:
            return bytes(cloudpickle.dumps(self.context))
        except (TypeError, pickle.PicklingError, AttributeError, RuntimeError) as error:
            raise InputError(
                f"the simulator cannot be sent to workers ({error}); use workers=1, or make its "
                "locks, open files and connections inside the function"
            ) from error

    @cached_property
    def _local(self) -> "_Resident":
        return _Resident(self.context)

    def _close_processes(self) -> None:
        if self.processes and self._executor is not None:
            self._executor.shutdown(wait=True, kill_workers=True)  # type: ignore[call-arg]
            self._executor = None


@dataclass
class _Sent:
    """A task on its way."""

    task: Any
    future: Future[Any]

    @property
    def bounced(self) -> bool:
        future = self.future
        return future.done() and not future.exception() and isinstance(future.result(), _NoContext)


class _NoContext:
    """A worker's reply to a task whose context it has not been sent."""


class _Resident:
    """A context in the thread that runs its tasks."""

    def __init__(self, context: Any) -> None:
        self.context = context
        self.libraries = ThreadpoolController()

    def run(self, function: Callable[[Any, Task], Result], task: Task) -> Result:
        with _one_thread.held(self.libraries):
            return function(self.context, task)


class _OneThread:
    """Keeps BLAS to one thread while any task runs, since its sums depend on the thread count."""

    def __init__(self) -> None:
        self._lock, self._holders, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self, libraries: ThreadpoolController) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._limit.enter_context(libraries.limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limit.close()


class _Residents(threading.local):
    """The latest contexts by token. Each thread has its own, so that none need be thread-safe."""

    def __init__(self) -> None:
        self.by_token: dict[str, _Resident] = {}


_one_thread = _OneThread()
_residents = _Residents()


def _install(token: str, pickled: bytes) -> None:
    _residents.by_token[token] = _Resident(cloudpickle.loads(pickled))
    for stale in list(_residents.by_token)[:-_CONTEXTS_KEPT]:
        del _residents.by_token[stale]


def _run(token: str, pickled: bytes | None, function: Callable[..., Any], task: Any) -> Any:
    if token not in _residents.by_token:
        if pickled is None:
            return _NoContext()
        _install(token, pickled)
    return _residents.by_token[token].run(function, task)
