"""`rider-fusion process`: bags in, result folders out."""

import argparse
import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from tqdm import tqdm

from rider_fusion.analysis.processing import process_bag
from rider_fusion.results.wording import unrevealed_sentence, warning_lines
from rider_io.output import new_folder
from rider_model.errors import InputError
from rider_model.pose import METHODS
from rider_model.rig import Rig
from rider_model.rig_file import load_rig


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bags", nargs="+", type=Path, metavar="BAG")
    parser.add_argument(
        "--rig",
        type=Path,
        action="append",
        default=[],
        help="the rig file, once or once for each bag (default: the one stored with the recording)",
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="a new folder; several bags get a subfolder each"
    )
    parser.add_argument("--method", choices=METHODS, default="fused", help="which sensors to use (default: all)")
    parser.add_argument("--smooth", action="store_true", help="use the whole ride for every row")
    parser.add_argument("--jobs", type=int, metavar="N", help="bags to work on at once (default: one a core)")


def run(arguments: argparse.Namespace) -> int:
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")  # as in the nodes: on small windows, more threads only spin
    bags = arguments.bags
    if len(arguments.rig) not in (0, 1, len(bags)):
        raise InputError(f"--rig is given {len(arguments.rig)} times for {len(bags)} bags. Give one, or one a bag.")
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"--jobs is {arguments.jobs}. Give 1 or more.")
    rigs: list[Rig | None] = [load_rig(path) for path in arguments.rig] or [None]
    rigs *= len(bags) // len(rigs)
    if len(bags) > 1:
        return _run_many(arguments, rigs)
    summary = process_bag(bags[0], rigs[0], arguments.out, arguments.method, arguments.smooth, progress=True)
    _print_outcome(summary, arguments.out)
    print(f"Next: rider-fusion report {arguments.out}")
    return 0


def folder_names(bags: list[Path]) -> list[str]:
    """A name for each bag's result: its path below the folder that all share, less the end that all share."""
    paths = [Path(os.path.abspath(bag)) for bag in bags]
    shared = len(Path(os.path.commonpath(paths)).parts)
    parts = [(path if path.is_dir() else path.with_suffix("")).parts[shared:] for path in paths]
    while all(len(part) > 1 and part[-1] == parts[0][-1] for part in parts):
        parts = [part[:-1] for part in parts]
    names = ["_".join(part) for part in parts]
    for bag, name in zip(bags, names, strict=True):
        if not name or names.count(name) > 1:
            raise InputError(f"{bag}: its result would share a folder with another bag's. List each bag once.")
    return names


def _run_many(arguments: argparse.Namespace, rigs: list[Rig | None]) -> int:
    folders = [arguments.out / name for name in folder_names(arguments.bags)]
    arguments.out.mkdir(parents=True, exist_ok=True)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool, failed = ThreadPoolExecutor(arguments.jobs or cores), 0
    jobs = {
        pool.submit(_in_own_process, bag, rig, folder, arguments.method, arguments.smooth): (bag, folder)
        for bag, rig, folder in zip(arguments.bags, rigs, folders, strict=True)
    }
    try:
        for job in tqdm(as_completed(jobs), total=len(jobs), unit="bag", disable=None):
            bag, folder = jobs[job]
            with tqdm.external_write_mode():
                if error := job.exception():
                    failed += 1
                    print(f"rider-fusion: {bag} failed: {_cause(error)}", file=sys.stderr)
                else:
                    _print_outcome(job.result(), folder)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        while not all(job.done() for job in jobs):  # after Ctrl-C
            for child in multiprocessing.active_children():
                child.kill()
            time.sleep(0.05)
    print(f"{len(jobs) - failed} of {len(jobs)} bags processed into {arguments.out}.")
    return 2 if failed else 0


def _in_own_process(bag: Path, rig: Rig | None, folder: Path, method: str, smooth: bool) -> dict[str, Any]:
    # In a shared pool, one worker that is killed (for lack of memory, say) would end all the others.
    # Nor could it tidy up, so the folder is made here.
    with new_folder(folder) as scratch, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # the worker inherits this: we answer Ctrl-C
        return worker.submit(process_bag, bag, rig, scratch, method, smooth).result()


def _cause(error: BaseException) -> str:
    if isinstance(error, BrokenProcessPool):
        return "its process was killed, perhaps for lack of memory. Try --jobs 1."
    return str(error) if isinstance(error, InputError | OSError) else f"{error!r}. Process it alone for the details."


def _print_outcome(summary: dict[str, Any], folder: Path) -> None:
    for line in warning_lines(summary):
        print(f"{folder}: {line}", file=sys.stderr)
    print(f"{folder}: {summary['rows']} poses.")
    if sentence := unrevealed_sentence(summary["calibration"]):
        print(f"{folder}: {sentence}")
