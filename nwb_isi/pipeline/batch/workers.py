"""Runs tasks in local processes or on a Dask cluster, and finds out which one killed a worker."""

import os
import pickle
import signal
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import replace
from multiprocessing import Pipe, current_process
from multiprocessing.connection import Connection
from typing import Protocol

from joblib.externals import loky

from nwb_isi.errors import NwbIsiError, NwbIsiWarning, explain_missing_extra
from nwb_isi.pipeline.batch.task import FAILED, Outcome, Task, describe_failure, run_task
from nwb_isi.readers.remote.urls import redact_urls
from nwb_isi.readers.side_files import rename_side_files
from nwb_isi.threads import choose_thread_count, start_thread

SCHEDULER_TIMEOUT = 10
"""Seconds to wait for a scheduler's answer."""

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_ONE_AT_A_TIME = threading.Lock()

_TASKS_PER_WORKER = 2
_SECONDS_BETWEEN_CHECKS = 1.0
_DIED = Outcome(
    FAILED,
    "Its worker died, and again when it ran alone. Memory may have run out, or the file may "
    "crash a library. Try `nwb-isi annotate` on it.",
)


class Pool(Protocol):
    """Workers that take tasks."""

    crashes: tuple[type[BaseException], ...]
    """What a future raises when a worker has died."""

    def size(self) -> int:
        """Return the number of tasks that can run at once."""

    def submit(self, task: Task) -> Future[Outcome]:
        """Hand a task to a worker."""

    def recover(self) -> None:
        """Be ready for more tasks after a worker has died."""

    def close(self) -> None:
        """End the workers, or let go of them."""


class LocalPool:
    """Fresh processes. Loky's, unlike those of `multiprocessing`, don't rerun a user's script."""

    crashes: tuple[type[BaseException], ...] = (loky.BrokenProcessPool,)

    def __init__(self, workers: int) -> None:
        self._workers = workers
        # Nothing is ever sent: the workers see the pipe close when this process ends.
        self._lifeline, self._sending_end = Pipe(duplex=False)
        self._executor: loky.ProcessPoolExecutor = None

    def size(self) -> int:
        """Return the number of processes."""
        return self._workers

    def submit(self, task: Task) -> Future[Outcome]:
        """Hand a task to a process. The processes are started with the first task."""
        if current_process().daemon:
            raise _NoWorkersError(
                "this is a daemonic process, such as one of a multiprocessing.Pool",
                "For workers, call batch from the main process.",
            )
        threads = max(choose_thread_count(None) // self._workers, 1)
        try:
            if self._executor is None:
                self._start()
            return self._executor.submit(run_task, task, threads)
        except self.crashes:
            raise
        except (RuntimeError, OSError) as error:
            self._stop()
            raise _NoWorkersError(
                f"the system refused ({error})",
                "Lower --workers, or raise the limit on processes or memory.",
            ) from error

    def recover(self) -> None:
        """End the broken pool, so that the next task starts a new one."""
        self._stop()

    def close(self) -> None:
        """End the processes."""
        with self._lifeline, self._sending_end:
            self._stop()

    def _stop(self) -> None:
        executor, self._executor = self._executor, None
        if executor is None:
            return
        # Loky leaves the killing to a thread of its own, which may never have started.
        processes = list(getattr(executor, "_processes", {}).values())
        with suppress(RuntimeError):
            executor.shutdown(kill_workers=True)
        for process in processes:
            if process.is_alive():
                process.terminate()
                process.join()

    def _start(self) -> None:
        self._executor = loky.ProcessPoolExecutor(
            self._workers,
            initializer=_follow_coordinator,
            initargs=(self._lifeline,),
            env=dict.fromkeys(_THREAD_VARIABLES, "1"),
        )
        # Loky would start this thread from another, where a refusal leaves the batch waiting.
        with suppress(AttributeError):
            self._executor._call_queue._start_thread()


class _NoWorkersError(Exception):
    """No local worker can be started. The arguments are the reason and the remedy."""


def _follow_coordinator(lifeline: Connection) -> None:
    """Leave Ctrl-C to the coordinator, and end with it, which frees the output's lock."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Without this thread the worker still works, and only outlives a coordinator that is killed.
    start_thread(watch)


class DaskPool:
    """The workers of a running scheduler, which must see the same files as this process."""

    crashes: tuple[type[BaseException], ...]

    def __init__(self, address: str) -> None:
        self._address = redact_urls(address)
        try:
            import distributed
        except ImportError:
            raise NwbIsiError(f"--scheduler needs Dask. {explain_missing_extra('dask')}") from None
        try:
            self._client = distributed.Client(
                address, timeout=SCHEDULER_TIMEOUT, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError):
            raise NwbIsiError(
                f"{self._address}: no Dask scheduler answered within {SCHEDULER_TIMEOUT} s. Give "
                "the address that `dask scheduler` printed, such as tcp://HOST:8786."
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self.crashes = (distributed.KilledWorker, _BegunBeforeError)

    def size(self) -> int:
        """Return the number of the cluster's threads, or refuse if the scheduler is lost."""
        with suppress(OSError, RuntimeError):
            if self._client.status == "running":
                return max(sum(self._client.nthreads().values()), 1)
        raise NwbIsiError(
            f"{self._address}: the Dask scheduler was lost. Start it and run the batch again: "
            "finished recordings are skipped."
        )

    def submit(self, task: Task) -> Future[Outcome]:
        """Hand a task to the cluster."""
        import cloudpickle

        # A cluster's workers have working directories of their own.
        files = rename_side_files(lambda path: str(path.absolute()), task.settings)
        task = task._replace(settings=replace(task.settings, **files))
        return self._executor.submit(_run_on_cluster, cloudpickle.dumps(task), uuid.uuid4().hex)

    def recover(self) -> None:
        """Do nothing: Dask replaces its own workers."""

    def close(self) -> None:
        """Leave the cluster, which keeps running."""
        self._executor.shutdown(wait=False)
        self._client.close()


class _BegunBeforeError(Exception):
    """Dask has handed out a task again, because its worker was lost."""


def _run_on_cluster(task: bytes, submission: str) -> Outcome:
    """Run a task at most once. Left to itself, Dask lets one kill four workers in turn."""
    from distributed import Event, get_client, get_worker

    # Warning filters and BLAS limits belong to the process, so its threads share one recording.
    with _ONE_AT_A_TIME:
        begun = Event(f"nwb-isi-{submission}", client=get_client())
        try:
            if begun.is_set():
                raise _BegunBeforeError
            begun.set()
            return run_task(pickle.loads(task), get_worker().state.nthreads)
        finally:
            begun.clear()


def run_tasks(tasks: Iterable[Task], pool: Pool) -> Iterator[tuple[Task, Outcome]]:
    """Yield each task with its outcome, as they finish. Without workers, this process runs them."""
    unfinished = {task.name: task for task in tasks}
    try:
        for task, outcome in _run_on_workers(list(unfinished.values()), pool):
            del unfinished[task.name]
            yield task, outcome
        return
    except _NoWorkersError as error:
        reason, remedy = error.args
    message = (
        f"The batch can't start workers, as {reason}. It annotates one recording after another "
        f"in this process. {remedy}"
    )
    warnings.warn(message, NwbIsiWarning, stacklevel=4)
    for task in unfinished.values():
        yield task, run_task(task, threads=1)


def _run_on_workers(tasks: Iterable[Task], pool: Pool) -> Iterator[tuple[Task, Outcome]]:
    """Run the tasks. After a crash, each task that was lost is run alone, to find the culprit."""
    waiting = deque(tasks)
    while waiting:
        suspects = []
        for task, outcome in _run_until_crash(waiting, pool):
            if outcome is None:
                suspects.append(task)
            else:
                yield task, outcome
        if suspects:
            pool.recover()
        for suspect in suspects:
            [(task, outcome)] = _run_until_crash(deque([suspect]), pool)
            if outcome is None:
                pool.recover()
            yield task, outcome or _DIED


def _run_until_crash(waiting: deque[Task], pool: Pool) -> Iterator[tuple[Task, Outcome | None]]:
    """Take tasks until a worker dies. Those that were lost with it have no outcome."""
    running: dict[Future[Outcome], Task] = {}
    crashed = False
    while running or (waiting and not crashed):
        max_running = _TASKS_PER_WORKER * pool.size()
        while waiting and not crashed and len(running) < max_running:
            task = waiting.popleft()
            try:
                running[pool.submit(task)] = task
            except pool.crashes:
                crashed = True
                yield task, None
        for future in wait(running, _SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED).done:
            try:
                outcome = future.result()
            except pool.crashes:
                crashed, outcome = True, None
            except Exception as error:
                outcome = describe_failure(error)
            yield running.pop(future), outcome
