"""Calibration: the coverage of its intervals, and fits to measured beams.

    python benchmarks/calibration.py coverage [repeats] [case ...]
    python benchmarks/calibration.py envelope FILE
    python benchmarks/calibration.py shapes FILE [elements]

FILE has the crack mouth opening (mm) and the lowest and highest loads (N) of the half-notched beams
of Gregoire, Rojas-Solano and Pijaudier-Cabot (2013). Units are N, mm and MPa.
"""

import functools
import sys
import time
import warnings

import numpy as np
from specimens import grid

import ot_czm as czm

TRUTH = {"E": 37e3, "ft": 3.9, "Gf": 0.08}
GUESS = {"E": 30e3, "ft": 3.0, "Gf": 0.1}
SCATTER = {"E": 1850.0, "ft": 0.39, "Gf": 0.012}  # Assumed: 5%, 10% and 15% of TRUTH.
SLACK = 0.01
UNNOTCHED_PEAK = 4649.0  # Of the same authors' mean curve, as M. Hobbs' pypd holds it.
# The specimens, the correlated noise over the peak, whether they scatter, and the fit's options.
CASES = {
    "independent": (1, 0.0, False, {}),
    "correlated": (1, 0.015, False, {}),
    "faint": (1, 0.003, False, {}),
    "two, stated": (2, 0.015, True, {"scatter": SCATTER}),
    "three": (3, 0.015, True, {}),
    "six": (6, 0.015, True, {}),
}


def beam(law=czm.Hordijk, ligament=20, travel=0.3, steps=150, notch=25.0, **options):
    """A beam of 175 x 50 x 50 mm on a span of 125 mm, with a notch of some depth."""
    size = 25 / ligament
    near = size * np.arange(1, round(2.5 / size) + 1)
    half = np.concatenate([near, np.geomspace(near[-1], 62.5, ligament + 1)[1:], [75, 87.5]])
    slot = {czm.Box(x=0, y=(0, notch)): czm.Precrack()} if notch else {}
    structure = czm.Structure(
        grid(np.concatenate([-half[::-1], [0], half]), np.linspace(0, 50, 2 * ligament + 1)),
        plane="stress",
        thickness=50.0,
        materials={czm.Box(): czm.Elastic(E="E", nu=0.2)},
        interfaces=slot | {czm.Box(x=0, y=(notch, 50)): law(1e6, "ft", "Gf")},
        supports={czm.Box(x=-62.5, y=0): "xy", czm.Box(x=62.5, y=0): "y"},
    )
    punch = czm.Displacement(czm.Box(x=0, y=50), y=-travel)
    probes = {"cmod": czm.Probe.opening(czm.Box(x=0, y=0))}
    return czm.Pushover(structure, punch, steps=steps, probes=probes, **options)


def least_squares(model, curve, guess, **options):
    """Return the function and OpenTURNS' result, with the posterior linearised at the optimum."""
    f = czm.CalibrationFunction(model, curve, guess, along="cmod", **options)
    return f, f.computeLeastSquares()


def synthetic(model, inputs, reach, drift, rng):
    """Return a test with slack, repeated abscissae, independent noise and correlated noise."""
    run, x = model.run(**inputs), np.linspace(0.0, reach, 200).round(3)
    force = np.interp(x - SLACK, run.curve("cmod"), run.force)
    # A squared-exponential covariance, which is none of those that the fit tries.
    kernel = np.exp(-2 * (np.arange(-40, 41) / 20) ** 2)
    slow = np.convolve(rng.normal(size=len(x) + 80), kernel / np.linalg.norm(kernel), "valid")
    noise = 0.01 * rng.normal(size=len(x)) + drift * slow
    return czm.MeasuredCurve(x, force + force.max() * noise)


def coverage(repeats=100, *cases):
    """Fit synthetic tests, and count the 95% intervals that hold the truth."""
    shapes = [beam(ligament=10, travel=0.25, steps=125, notch=notch) for notch in (25.0, 10.0)]
    truth, rows = np.array(list(TRUTH.values())), []
    for label, (count, drift, scatter, options) in CASES.items():
        if cases and label not in cases:
            continue
        rng, spread = np.random.default_rng(0), scatter * np.array(list(SCATTER.values()))
        models, slacks = (shapes * count)[:count], [f"slack{i}" for i in range(count)]
        guess, found = GUESS | dict.fromkeys(slacks, 0.8 * SLACK), {}
        for _ in range(int(repeats)):
            *drawn, another = truth + spread * rng.normal(size=(count + 1, 3))
            curves = [
                synthetic(model, dict(zip(TRUTH, own, strict=True)), 0.15, drift, rng)
                for model, own in zip(models, drawn, strict=True)
            ]
            f = czm.CalibrationFunction(
                models, curves, guess, along="cmod", offset=slacks, derivatives="differences"
            )
            ways = {"default": options, "independent": {"correlated": False, "scatter": {}}}
            ways |= {"predictive": options | {"predictive": True}} if scatter else {}
            for way, arguments in ways.items():
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", czm.AccuracyWarning)
                    posterior = f.computeLeastSquares(**arguments).getParameterPosterior()
                f.setParameter(posterior.getMean())
                error = np.array(posterior.getMean())[:3]
                error -= another if way == "predictive" else truth
                stated = np.array(posterior.getStandardDeviation())[:3]
                found.setdefault(way, []).append([error, stated, [bool(caught)] * 3])
        for way, records in found.items():
            error, stated, warned = np.transpose(records, (1, 0, 2))
            covered = 100 * (np.abs(error) < 1.96 * stated).mean(0)
            ratio = np.median(stated, axis=0) / np.sqrt(np.mean(error**2, axis=0))
            row = {"case": label, "intervals": way, "warned (%)": 100 * warned.mean()}
            row |= {f"{name} covered (%)": x for name, x in zip(TRUTH, covered, strict=True)}
            rows.append(row | {"stated / true": f"{ratio.min():.2f} to {ratio.max():.2f}"})
    show(rows, f"95% intervals over {repeats} synthetic series")


def show(rows, title=""):
    print(czm.Table({key: [row.get(key) for row in rows] for key in rows[0]}, title=title))


def read_envelope(path):
    """Return the envelope's middle, its lower edge and its upper edge."""
    low, high = (czm.MeasuredCurve.from_file(path, columns=(0, i)) for i in (1, 2))
    return czm.MeasuredCurve(low.abscissa, (low.force + high.force) / 2), low, high


def fit_envelope(path, law=czm.Hordijk, ligament=20, fixed=None):
    """Fit the envelope's middle, and each of its edges. Return a row of figures."""
    middle, low, high = read_envelope(path)
    model, fits = beam(law, ligament), []
    guess = {name: value for name, value in GUESS.items() if name not in (fixed or {})}
    for curve in (middle, low, high):
        fits.append(least_squares(model, curve.cleaned(200, slack=False), guess, fixed=fixed))
    f, result = fits[0]
    f.setParameter(result.getParameterMAP())
    force = np.ravel(f(low.observations[0]))
    best, stated = result.getParameterMAP(), result.getParameterPosterior().getStandardDeviation()
    row = {"law": law.__name__, "elements": ligament}
    inside = (low.force <= force) & (force <= high.force)
    row["inside (%)"], row["last outside (mm)"] = 100 * inside.mean(), low.abscissa[~inside].max()
    row["misfit (N)"] = np.sqrt(np.mean((force - middle.force) ** 2))
    for i, name in enumerate(guess):
        edges = [fit.getParameterMAP()[i] for _, fit in fits[1:]]
        row[name] = best[i]
        row[f"{name} +- (%)"] = 196 * stated[i] / best[i]
        row[f"{name} at the edges"] = "{:.4g} to {:.4g}".format(*edges)
    return row


def envelope(path):
    cases = [(czm.Bilinear, 20), (czm.Petersson, 20), (czm.Exponential, 20), (czm.Hordijk, 20)]
    cases += [(czm.Hordijk, 40), (czm.Hordijk, 20, {"E": 37e3})]
    show([fit_envelope(path, *case) for case in cases])


def fit_shapes(path, law=czm.Hordijk, end=np.inf, *, joint=False, ligament=20, **options):
    """Fit the notched beam up to an opening, alone or with the unnotched beam's peak."""
    middle = read_envelope(path)[0]
    kept = middle.abscissa < end
    curve = czm.MeasuredCurve(middle.abscissa[kept], middle.force[kept]).cleaned(200, slack=False)
    notched, plain = beam(law, ligament), beam(law, ligament, travel=0.1, steps=10, notch=0.0)
    tests = ([notched, plain], [curve, UNNOTCHED_PEAK]) if joint else (notched, curve)
    f = czm.CalibrationFunction(*tests, GUESS, along="cmod")
    fit = f.computeLeastSquares(**options)
    best = dict(zip(GUESS, fit.getParameterMAP(), strict=True))
    row = {"law": law.__name__, "to (mm)": min(end, middle.abscissa.max()), "joint": joint}
    stated = fit.getParameterPosterior().getStandardDeviation()
    for name, deviation in zip(GUESS, stated, strict=True):
        row |= {name: best[name], f"{name} sd": deviation}
    misfit = np.array(fit.getResidualFunction()(fit.getParameterMAP()))[: len(curve)]
    row["misfit (N)"] = np.sqrt(np.mean(misfit**2))
    row["notched peak (%)"] = 100 * (notched.run(**best).peak_force / middle.force.max() - 1)
    row["unnotched peak (%)"] = 100 * (plain.run(**best).peak_force / UNNOTCHED_PEAK - 1)
    return row


def shapes(path, ligament=20):
    fit, ends = (
        functools.partial(fit_shapes, path, ligament=int(ligament)),
        (np.inf, 0.1, 0.05, 0.03),
    )
    show([fit(end=end, correlated=False) for end in ends], "With independent residuals")
    show([fit(end=end) for end in ends], "The notched beam alone")
    rows = [fit(end=end, joint=True, scatter=SCATTER) for end in ends[:3]]
    show(rows, "Both beams, with an assumed scatter")


if __name__ == "__main__":
    runs = {"coverage": coverage, "envelope": envelope, "shapes": shapes}
    if len(sys.argv) < 2 or sys.argv[1] not in runs:
        sys.exit(__doc__)
    runs[sys.argv[1]](*sys.argv[2:])
    print(f"{time.process_time():.0f} s of CPU time")
