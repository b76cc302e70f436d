"""
Prints what one compile costs this process, as JSON: `compile_once.py CIRCUIT.pickle MODE`.

It runs on any version of the package, so it imports nothing from the other benchmarks.
"""

import gc
import json
import pickle
import resource
import sys
import time
import warnings
from pathlib import Path

import xdsl_pcm as pcm


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, `ru_maxrss` starts from the parent's.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main(path: str, mode: str) -> None:
    warnings.simplefilter("ignore")
    gc.disable()
    circuit = pickle.loads(Path(path).read_bytes())
    gc.enable()
    pcm.compile(pcm.random_circuit(8, 30, seed=0), mode=mode)  # It pays for the imports.
    gc.collect()
    start = time.process_time()
    program = pcm.compile(circuit, mode=mode)
    compiled = time.process_time()
    megabytes = peak_megabytes()
    program.sample(0).circuit  # noqa: B018
    cost = compiled - start, time.process_time() - start, megabytes
    print(json.dumps({"package": pcm.__file__, "cost": cost}))


if __name__ == "__main__":
    main(*sys.argv[1:])
