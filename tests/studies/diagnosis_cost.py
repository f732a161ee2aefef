"""What `diagnose` costs with its verdict, in default fits at 256 x 256: CPU time on one thread, taken in turns."""

import time
import tracemalloc
import warnings

import numpy as np

import spatialnb as sn
from tests.cases import smooth_field
from tests.studies.common import save

TURNS = 3
FITS = 5  # timed before each diagnosis, and after it


def seconds(task):
    start = time.process_time()
    task()
    return time.process_time() - start


def row(name, field, yardstick):
    def fits():
        return [seconds(lambda: sn.fit(yardstick)) for _ in range(FITS)]

    def diagnosis():
        return sn.diagnose(field, seed=0).verdict

    times, costs = [], []
    for _ in range(TURNS):
        before = fits()
        times.append(seconds(diagnosis))
        costs.append(times[-1] / np.median(before + fits()))
    tracemalloc.start()
    diagnosis()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    spent = {"seconds": np.median(times), "default fits": np.median(costs), "least": min(costs), "most": max(costs)}
    return {"field": name, "side": len(field)} | spent | {"peak MB": peak / 1e6}


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    gravel = sn.sample("gravel")
    sn.diagnose(gravel[:40, :40])  # loads the libraries
    cases = [
        ("gravel", gravel),
        ("simulated log-normal", np.exp(smooth_field((256, 256), seed=0))),  # it climbs the whole ladder twice
        ("simulated Example 1", sn.simulate.unilateral((256, 256), seed=0)),
        ("simulated Example 1", sn.simulate.unilateral((4096, 4096), seed=0)),
    ]
    save("diagnosis_cost", [row(name, field, gravel) for name, field in cases])
