"""Reading many pages on several cores, in their order, with only a few of them in memory at a time."""

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import chain, islice

from hwr_lightning.errors import HwrError
from hwr_lightning.inference.evaluation.lines import TextOptions, read_pages
from hwr_lightning.inference.pages.page import Page
from hwr_lightning.inference.recognizer import Recognizer
from hwr_lightning.inference.searchable.sheets import Sheet
from hwr_lightning.ink.sample import Sample

PATIENCE = 3.0  # seconds of reading in this process; a worker takes about as long to start
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_recognizer: Recognizer  # a worker's own


def read_in_parallel(
    sheets: Iterator[Sheet],
    load: Callable[[], Recognizer],
    top_k: int,
    options: TextOptions,
    workers: int,
) -> Generator[tuple[Sheet, Page], None, None]:
    """Each sheet with its text. load: it is called in each process, so it must be picklable."""
    recognizer, spent = load(), 0.0
    for number, sheet in enumerate(sheets):
        start = time.perf_counter()
        page = _read(recognizer, sheet.sample, top_k, options)
        spent += time.perf_counter() - start
        yield sheet, page
        if workers > 1 and number and spent > PATIENCE:  # the first page also loads the kernels
            break
    ahead = list(islice(sheets, workers))
    if len(ahead) < 2:
        yield from ((sheet, _read(recognizer, sheet.sample, top_k, options)) for sheet in ahead)
        return
    with _pool(load, len(ahead)) as pool:
        waiting: deque[tuple[Sheet, Future[Page]]] = deque()
        for sheet in chain(ahead, sheets):
            waiting.append((sheet, pool.submit(_read_in_worker, sheet.sample, top_k, options)))
            if len(waiting) > 2 * workers:
                sheet, future = waiting.popleft()
                yield sheet, future.result()
        yield from ((sheet, future.result()) for sheet, future in waiting)


def _read(recognizer: Recognizer, sample: Sample, top_k: int, options: TextOptions) -> Page:
    ((_, page),) = read_pages(recognizer, [sample], top_k, options)
    return page


@contextmanager
def _pool(load: Callable[[], Recognizer], workers: int) -> Iterator[ProcessPoolExecutor]:
    """The workers are spawned, since a fork would inherit torch's threads half dead."""
    before = {name: os.environ.get(name) for name in _ONE_THREAD}
    os.environ.update(_ONE_THREAD)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker, (load,))
    try:
        yield pool
    except BrokenProcessPool:
        raise HwrError("a worker process died, perhaps for want of memory; try --workers 1") from None
    finally:
        pool.shutdown(cancel_futures=True)
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _start_worker(load: Callable[[], Recognizer]) -> None:
    global _recognizer
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # it ends without a word, and the parent reports the interruption
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _recognizer = load()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _read_in_worker(sample: Sample, top_k: int, options: TextOptions) -> Page:
    return _read(_recognizer, sample, top_k, options)
