"""How far the dam's results can be trusted: convergence, energy, and many samples with no failure.

python benchmarks/transient_dam_checks.py [convergence] [energy] [samples]
"""

import sys
import time
import warnings

import numpy as np
import openturns as ot
from threadpoolctl import threadpool_limits

import ot_czm as czm

G = 9.80665
DAM = czm.cases.GravityDam()
STATES = list(DAM.limit_states)


def drawn(size):
    ot.RandomGenerator.SetSeed(1)
    return ot.LHSExperiment(DAM.distribution(), size).generate()


def capacities(rows, refinement=1, **options):
    """Return the PGA in g by motion, row and state, and the time of a run."""
    dam = czm.cases.GravityDam(refinement)
    functions = [dam.function(None, STATES, model=dam.model(k, **options)) for k in (1, 2, 3)]
    start = time.process_time()
    pga = np.array([function(rows) for function in functions]) / G
    return pga, (time.process_time() - start) / (3 * len(rows))


def compare(name, pga, seconds, reference):
    errors = 100 * abs(pga[reference > 0] / reference[reference > 0] - 1)
    means, at_means = (
        np.round(100 * (pga[:, rows].mean((0, 1)) / reference[:, rows].mean((0, 1)) - 1), 1)
        for rows in (slice(None), [0])
    )
    print(
        f"{name}: each state's mean is off by {means}%, and at the means by {at_means}%; of "
        f"{errors.size} values the median error is {np.median(errors):.2f}%, "
        f"{(errors > 2).sum()} are over 2%, and the largest is {errors.max():.1f}%; "
        f"{((pga > 0) != (reference > 0)).sum()} moved to or from zero; {seconds:.2f} s a run",
        flush=True,
    )


def convergence(size=30):
    """Compare the PGA at each limit state with a reference, over the means and some samples."""
    rows = np.vstack([[DAM.means[name] for name in DAM.random], drawn(size)])
    reference, seconds = capacities(rows, 3, dt=0.00125)
    print(f"reference: at the means {reference[:, 0].mean(0).round(4)} g; {seconds:.1f} s a run")
    default = capacities(rows)
    compare("default", *default, reference)
    compare("twice the time step", *capacities(rows, dt=0.005), reference)
    compare("half the mesh size", *capacities(rows, 2), reference)
    unreduced = capacities(rows[:11], solver="sparse")
    compare("unreduced, against the default", *unreduced, default[0][:, :11])


def energy():
    """Print the energy balance's error at the means, through to the collapse."""
    for dt in (0.005, 0.0025, 0.00125):
        errors = [DAM.model(k, dt=dt).run(**DAM.means).energy_error for k in (1, 2, 3)]
        print(f"dt = {dt}: energy error {np.round(100 * np.array(errors), 2)}%", flush=True)


def samples(size=300):
    """Run independent samples to the collapse or the end, sharing them among the three motions."""
    rows, start, failed, results = np.array(drawn(size)), time.process_time(), 0, []
    for k in (1, 2, 3):
        outputs = ["collapsed", "crack_99", "crack_99_reached", "energy_error"]
        function = DAM.function(None, outputs, model=DAM.model(k), on_failure=-1.0)
        results.append(function(rows[k - 1 :: 3]))
        failed += len(function.getFailedInputs())
    collapsed, pga, reached, balance = np.vstack(results).T
    print(
        f"{size} samples, {failed} failed, {(time.process_time() - start) / size:.3f} s each. "
        f"Collapsed: {(collapsed == 1).sum()}, {(pga == 0).sum()} of them under the preloads. "
        f"Never cracked through: {(reached == 0).sum()}. The energy error has a median of "
        f"{np.median(balance):.2%}, is at most {balance.max():.2%}, and is over 1% in "
        f"{(balance > 0.01).sum()}."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", czm.AccuracyWarning)  # The errors are printed.
    with threadpool_limits(1):
        for check in (convergence, energy, samples):
            if check.__name__ in (sys.argv[1:] or [check.__name__]):
                check()
