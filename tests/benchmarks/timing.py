"""What the benchmarks share: the test image, the clock, and the memory gauge."""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
from numba.core.codegen import get_host_cpu_features

from ..reference import blobs, run_python

ROOT = Path(__file__).parents[2]


def noise(size):
    """Thresholded smooth noise as uint8: interfaces everywhere, so nothing can be skipped."""
    return np.tile(blobs((256,) * 3, sigma=3).astype(np.uint8) * 255, (size // 256,) * 3)


def race(title, contenders, rounds=3):
    """Print each one's best time, and its ratio to the first's. Return the times.

    They take turns, so that a busy spell of the machine hits all alike.
    """
    best = dict.fromkeys(contenders, np.inf)
    for _ in range(rounds):
        for name, run in contenders.items():
            if 10 < best[name] < np.inf:
                continue
            spent = 0
            for attempt in range(50):
                start = time.perf_counter()
                run()
                took = time.perf_counter() - start
                best[name], spent = min(best[name], took), spent + took
                # Our own first run may include compiling.
                if spent > 0.5 and (attempt or not name.startswith("skqnt")):
                    break
    print(f"\n{title}")
    for name, seconds in best.items():
        ratio = seconds / next(iter(best.values()))
        print(f"  {name:<48}{seconds * 1e3:>10.1f} ms{ratio:>9.2f} x", flush=True)
    return best


def memory(title, setup, call):
    """Print the peak resident memory of `call` in a new process. Linux only."""
    code = f"""
import re, time, numpy as np, skqnt
from tests.benchmarks.timing import noise
def status(key):
    return int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
{setup}
open("/proc/self/clear_refs", "w").write("5")
before, start = status("VmRSS"), time.perf_counter()
{call}
print(f"{{status('VmHWM') - before:6.0f}} MB extra{{status('VmHWM'):6.0f}} MB peak"
      f"{{time.perf_counter() - start:8.2f}} s")
"""
    print(f"  {title:<48}{run_python(code, cwd=ROOT, timeout=1800).rstrip()}", flush=True)


def print_table(rows):
    """Print rows of text as a table for the manual."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["=" * width for width in widths]
    for row in [rule, rows[0], rule, *rows[1:], rule]:
        print("  ".join(map(str.ljust, row, widths)).rstrip(), flush=True)


def run_sections(sections):
    """Run the functions that the arguments name, or all. ``--avx2`` compiles for AVX2."""
    if "--avx2" in sys.argv:  # numba reads its target when it is imported.
        features = "+avx,+avx2,+bmi,+bmi2,+fma,+lzcnt,+popcnt,+sse4.2"
        env = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": features}
        words = [word for word in sys.argv[1:] if word != "--avx2"]
        sys.exit(
            subprocess.call(
                [sys.executable, "-m", sys.modules["__main__"].__spec__.name, *words], env=env
            )
        )
    target = numba.config.CPU_FEATURES or get_host_cpu_features()
    print(
        "Compiled for",
        "AVX-512" if "+avx512f" in target else "AVX2" if "+avx2" in target else platform.machine(),
    )
    for section in sections:
        if section.__name__ in sys.argv or all(word.startswith("-") for word in sys.argv[1:]):
            section()
