"""Write the sample pickles of the installed planesde: `python make.py NAME`. See README.md."""

import dataclasses
import gzip
import pathlib
import pickle
import sys
import warnings

import numpy as np
from scipy import special

import planesde as ps

NODES = [0, 0.25, 1], [0, 0.5, 0.75, 1]
TABLE = np.array([-2.0, 0.0, 3.0]), np.array([1.0, 0.0, -2.0])


def sign():
    return ps.SDE("-sign(x)", 0.3)


def sheet(cells=4, paths=9, **options):
    return ps.BrownianSheet(ps.Grid(cells), paths, seed=7, **options)


def fit(drift, x0=0.1, *, dim=None, **options):
    sde = ps.SDE(drift, x0, params={"a": 1.5}, **options)
    return ps.fit(sde, ps.Grid(4), ps.solve(sde, sheet(paths=40, dim=dim)))


def noise(boundary="free", **options):
    return ps.WaveNoise(
        interval=(0, 1), t_end=1, cells=4, paths=3, seed=7, boundary=boundary, **options
    )


def stored(own):
    return own.with_increments(own.increments())


def slices(noise, drift="-sin(u)", **options):
    return ps.solve(ps.WaveEquation(drift, **options), noise, times=[0.5, 1])


# What every release can make.
RESULTS = {
    "grid": lambda: ps.Grid((2, 3), (1, 2)),
    "unequal grid": lambda: ps.Grid.from_nodes(*NODES),
    "info": ps.info,
    "solution": lambda: ps.solve(sign(), ps.BrownianSheet(ps.Grid.from_nodes(*NODES), seed=7)),
    "picard": lambda: ps.solve(sign(), sheet(paths=1), method="picard"),
    "wave": lambda: ps.solve_wave(ps.WaveEquation(), interval=(0, 1), t_end=1, cells=4, seed=7),
    "series": lambda: ps.malliavin(sign(), sheet(paths=1), method="series"),
    "weights": lambda: ps.girsanov_weights(sign(), sheet()),
    "moments": lambda: ps.moments(sign(), sheet()),
    "estimate": lambda: ps.expectation(sign(), sheet(), "x"),
    "estimates": lambda: ps.expectation(sign(), sheet(), "[x, 1]"),
    "multilevel": lambda: ps.multilevel(sign(), "x", tol=0.1, seed=7),
    "convergence": lambda: ps.studies.convergence(sign(), sheet(8), [2, 4]),
    "approximation": lambda: ps.studies.approximation(sign(), sheet(8), [1, 0.5]),
    "regularity": lambda: ps.studies.regularity(sign(), sheet(8)),
    "flow": lambda: ps.studies.flow(sign(), sheet(), [0, 1]),
    "small noise": lambda: ps.studies.small_noise(sign(), sheet(), [0.1]),
    "tree": lambda: ps.rectangles.select([2, 1, 3]),
}

# What came with da1ee72. A sample with "lambda" in its name holds bytecode.
LATER_RESULTS = {
    "density": lambda: ps.density(sign(), sheet(paths=90), [0, 1]),
    "fit of a formula": lambda: fit("-a*x", "0.1 + s*t + s", diffusion="1 + t"),
    "fit of a system": lambda: fit("[x[1], -a*x[0]]", [0, 1], dim=2),
    "fit with damping": lambda: fit("-a*x", damping=(1, "t")),
    "fit of a lambda": lambda: fit(lambda s, t, x, a: -a * x if x > 0 else -x),
    "fit of a lambda with a table": lambda: fit(lambda s, t, x, a: a * np.interp(x, *TABLE)),
    "fit of a lambda callback": lambda: fit(lambda s, t, x, a: -a * special.j1(x)),
    "one time": lambda: ps.solve(ps.WaveEquation(), noise(), at=0.5),
    "slices": lambda: slices(noise("dirichlet"), "-a*u", v0="x", damping=1, params={"a": 2}),
    "slices of a system": lambda: slices(noise("periodic", dim=2), "[u[1], -u[0]]", u0=[0, 1]),
    "slices of one component": lambda: slices(noise(speed=2), "[-u[0]]", u0=[1], speed=2),
    "slices of a ufunc callback": lambda: slices(noise("twisted"), u0=special.j1),
    "slices of a lambda": lambda: slices(noise(), lambda t, x, u: x - u**3),
    "slices, refined": lambda: slices(noise("neumann")[1:].refine(2)[1]),
    "slices, coarsened": lambda: slices(noise().coarsen(2)),
    "slices, stored": lambda: slices(stored(noise())[1:].refine(2)),
    "slices, fractional": lambda: slices(noise(hurst=0.7)[2]),
    "slices, coloured": lambda: slices(noise(covariance="exp(-abs(x - y))").coarsen(2)),
    "slices, coloured by a lambda": lambda: slices(
        noise(covariance=lambda x, y: special.j0(x - y))
    ),
}


def with_errors(result, info, **fields):
    return dataclasses.replace(result, info=result.info | info, **fields)


# What came with version 2.
VERSION_2_RESULTS = {
    "multilevel with an uncertain bias": lambda: with_errors(
        ps.multilevel(sign(), "[x > 0, x > -1]", tol=0.1, seed=7),
        {"tol": np.array([0.1, 0.2]), "rtol": 0.01, "seconds": 5, "range": (0, 1)},
        bias=np.array([0.005, 0.15]),
        bias_stderr=np.array([0.004, 0.003]),
    ),
    "moments with a biased variance": lambda: with_errors(
        ps.moments(sign(), sheet()), {}, variance_bias=0.5
    ),
}


def indirect_fit():
    sde = ps.SDE("-a*x", diffusion="k", params={"a": 1, "k": 1})
    values = ps.solve(sde, ps.BrownianSheet(ps.Grid(6), 6, seed=7)) + 1
    values += 0.1 * np.random.default_rng(7).standard_normal(values.shape)
    options = {"measurement_error": True, "bounds": {"a": (0, None)}, "seed": 7}
    return ps.fit(sde, ps.Grid(6), values, method="indirect", **options)


def wave_fit():
    wave = ps.WaveEquation("-a*u", params={"a": 1})
    return ps.fit(wave, ps.solve_wave(wave, interval=(0, 1), t_end=1, cells=4, seed=7))


# What came with version 3.
VERSION_3_RESULTS = {"fit, indirect and from the data's axes": indirect_fit, "wave fit": wave_fit}

# These are no results, and only those of da1ee72 are kept.
INPUTS = {
    "sde": lambda: ps.SDE("-a*sign(x)", params={"a": 1}).with_params(a=2).mollified(0.1, radius=3),
    "sde, mollified by the grid": lambda: sign().mollified("grid"),
    "sde of a lambda callback": lambda: ps.SDE(lambda s, t, x: special.j1(x)).mollified(0.1),
    "wave equation": lambda: ps.WaveEquation("-sin(u)", u0="x"),
    "wave noise": lambda: noise(hurst=0.7)[1:],
    "brownian sheet": lambda: sheet()[2:5],
    "refined sheet": lambda: sheet().refine((2, 1))[3],
    "stored sheet": lambda: ps.Sheet.from_increments(ps.Grid(4), np.ones((1, 4, 4))),
    "fractional sheet": lambda: ps.FractionalSheet(ps.Grid(4), 0.7, seed=7).coarsen(2),
    "sobol sheet": lambda: ps.SobolSheet(ps.Grid(4), 32, seed=7)[:2],
}


def plain(value):
    """Return the fields of a result or a grid as nested dictionaries."""
    if dataclasses.is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    if isinstance(value, tuple | list):
        return [plain(each) for each in value]
    return dict(value) if isinstance(value, dict) else value


def computed(name, value):
    """Return numbers that need the equation or the noise inside a sample, if it has one."""
    if name.startswith("fit"):
        equations = value.sde, value.sde.with_params(a=0.5)
        return np.array([ps.solve(sde, sheet(paths=1, dim=sde.noise_dim)) for sde in equations])
    if name == "wave fit":
        return ps.solve(value.sde, noise()).values
    if name.startswith("slices") or name == "one time":
        return value.velocity().values
    if name.startswith("sde"):
        return ps.solve(value, sheet(paths=1)).values
    if name == "wave equation":
        return ps.solve(value, noise()).values
    return value.increments() if name in INPUTS else None


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    release = sys.argv[1]
    makers = RESULTS if release == "bbeca80" else RESULTS | LATER_RESULTS
    if release == "da1ee72":
        makers = makers | INPUTS
    if release == "version2":
        makers = VERSION_2_RESULTS
    if release == "version3":
        makers = VERSION_3_RESULTS
    samples = {}
    for name, make in makers.items():
        value = make()
        numbers = computed(name, value)  # This comes first, so that the pickle holds any caches.
        samples[name] = {
            "pickle": pickle.dumps(value),
            "class": type(value).__name__,
            "fields": {} if name in INPUTS else plain(value),
            "computed": numbers,
        }
    content = pickle.dumps({"python": sys.version_info[:2], "samples": samples})
    path = pathlib.Path(__file__).with_name(f"{release}.pickle.gz")
    path.write_bytes(gzip.compress(content, mtime=0))
