"""`analyze` on a dask cluster of two workers, beside the same two cores without dask."""

import logging
import os
import tempfile
import time
import warnings

import dask.array as da
import numpy as np
import psutil
import tifffile
import zarr
from dask.distributed import Client, LocalCluster

import skqnt

from . import whole
from .timing import run_sections

JOBS = {"plain": {}, "objects": {"objects": True}, "morphometry": {"morphometry": True}}


class Counter(logging.Handler):
    def __init__(self):
        super().__init__(logging.WARNING)
        self.messages = []

    def emit(self, record):
        self.messages.append(record.getMessage())


def best_of(rounds, image, keywords, others=()):
    """The report, and of the best round its time and this process's share of the CPU time."""
    found = []
    for _ in range(rounds):
        processes = [psutil.Process(), *others]
        before, start = [sum(p.cpu_times()[:2]) for p in processes], time.perf_counter()
        report = skqnt.analyze(image, mask="auto", phase="dark", **keywords)
        spent = np.subtract([sum(p.cpu_times()[:2]) for p in processes], before)
        found.append((time.perf_counter() - start, spent[0] / spent.sum()))
    return report.to_dict(), *min(found)


def cluster():
    raw, logged = tifffile.imread(whole.file_of(whole.rock, 512, 192)), Counter()
    logging.getLogger("distributed").addHandler(logged)
    settings = {"n_workers": 2, "threads_per_worker": 1, "scheduler_port": 0}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(**settings, dashboard_address=None) as local,
        Client(local) as client,
    ):
        zarr.create_array(path := f"{folder}/scan.zarr", data=raw, chunks=(96, 256, 256))
        workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        for name, keywords in JOBS.items():
            alone, least, _ = best_of(2, raw, keywords)
            shared, took, share = best_of(2, da.from_zarr(path), keywords, workers)
            moved = abs(shared["surface_area"] / alone["surface_area"] - 1)
            print(
                f"  {name:<12}{least:5.1f} s in memory,{took:5.1f} s on the cluster:"
                f"{took / least:5.1f} x; client and scheduler {share:.0%}; area moves {moved:.0e}",
                flush=True,
            )
        of_workers = client.get_worker_logs().values()
        logged.messages += [text for log in of_workers for level, text in log if level != "INFO"]
    print(f"  dask logged {len(logged.messages)} warnings", *logged.messages[:3], sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", skqnt.SkqntWarning)
    run_sections([cluster])
