"""Count the arithmetic and memory traffic of a sample, and compare with this machine's limits.

    python benchmarks/work.py

Work on blocks (the dense inverse, the factorisations) is bound by arithmetic, and its limit is the
speed of a large product of matrices. Work on rows reads one number for each multiply-add, and its
limit is the speed of a product of a vector with a matrix that fits in the cache. The laws and
Python are not counted, so the least time is a floor that no code could reach.
"""

import time
from unittest import mock

import numpy as np
import specimens
from threadpoolctl import threadpool_limits

import ot_czm as czm
from ot_czm._solver.systems import influence
from ot_czm.models.pushover import solvers


def best_seconds(call, repeats):
    times = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(repeats):
            call()
        times.append((time.process_time() - start) / repeats)
    return min(times)


def machine():
    """Return the operations a second on blocks, and the bytes a second on rows."""
    block, rows = np.ones((1500, 1500)), np.ones((200, 400))
    flops = 2 * len(block) ** 3 / best_seconds(lambda: block @ block, 1)
    return flops, rows.nbytes / best_seconds(lambda: rows @ rows[0], 2000)


def counted(model, inputs):
    """Return the operations on blocks and on rows, and the bytes read, in one run."""
    model.run(**inputs)  # The first run also makes the checks that need the fields.
    problem = model._analysis.reference
    system = solvers.least_system(problem, problem.sample(inputs))
    with mock.patch.object(solvers, "least_system", return_value=system):
        model.run(**inputs)
    tally, size = system.tables[influence.TALLY].tolist(), len(system.matrix)
    # A Cholesky inverse takes size^3 operations. Building and scaling it pass over it four times.
    on_rows = tally[influence.STREAMED] + 4 * size**2
    return size**3 + 2 * tally[influence.BLOCKED], 2 * on_rows, 8 * on_rows


def main():
    flops, bandwidth = machine()
    print(f"Limits: {flops / 1e9:.0f} GFLOP/s on blocks, {bandwidth / 1e9:.0f} GB/s on rows.\n")
    print("| Problem | MFLOP, blocks | MFLOP, rows | MB read | Least (ms) | Taken (ms) | Ratio |")
    print("|---" * 7 + "|")
    plate = czm.cases.SteelPlate()
    problems = {
        name: (getattr(specimens, name)(), means) for name, means in specimens.MEANS.items()
    }
    problems["steel_plate"] = plate.model(steps=3), plate.means
    for name, (model, inputs) in problems.items():
        blocks, rows, traffic = counted(model, inputs)
        least = blocks / flops + traffic / bandwidth
        taken = best_seconds(lambda m=model, x=inputs: m.run(**x), int(0.01 / least) // 10 + 1)
        numbers = blocks / 1e6, rows / 1e6, traffic / 1e6, 1e3 * least, 1e3 * taken, taken / least
        print(f"| {name} |", " | ".join(f"{float(f'{x:.2g}'):,g}" for x in numbers), "|")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
