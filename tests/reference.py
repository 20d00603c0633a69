"""Independent truth for the tests: plain loops that share no code with the package."""

import os
import subprocess
import sys
import textwrap

import numpy as np

import planesde as ps

UNEQUAL = ps.Grid.from_nodes([0, 0.1, 0.15, 0.4, 0.7, 1.1], [0, 0.2, 0.3, 0.65, 0.7, 0.8, 1.0, 1.3])


def euler(drift, x0, diffusion, grid, increments):
    """The scheme, one cell at a time."""

    def function(value):
        return value if callable(value) else lambda *_: value

    drift, x0, diffusion = map(function, (drift, x0, diffusion))
    x = np.zeros((len(increments), len(grid.s), len(grid.t), *np.shape(x0(0.0, 0.0))))
    x[:, :, 0] = [x0(s, 0.0) for s in grid.s]
    x[:, 0, :] = [x0(0.0, t) for t in grid.t]
    for p, i, j in np.ndindex(increments.shape[:3]):
        here = grid.s[i], grid.t[j], x[p, i, j].copy()
        area = (grid.s[i + 1] - grid.s[i]) * (grid.t[j + 1] - grid.t[j])
        sigma, dw = np.asarray(diffusion(*here), dtype=float), increments[p, i, j]
        noise = sigma @ dw if sigma.ndim == 2 else sigma * dw
        change = np.asarray(drift(*here), dtype=float) * area + noise
        x[p, i + 1, j + 1] = x[p, i + 1, j] + x[p, i, j + 1] - x[p, i, j] + change
    return x


def opaque(function):
    """The same function, but it cannot be traced, and so runs through a callback."""

    def on_numbers_only(*arguments):
        if any(type(each).__module__.startswith("planesde") for each in arguments):
            raise TypeError("numbers only")
        return function(*arguments)

    return on_numbers_only


def quiet(grid, dim=None):
    return ps.Sheet.from_increments(grid, np.zeros((1, *grid.cells) + ((dim,) if dim else ())))


def sheet(cells, paths=1, seed=1, **options):
    grid = cells if isinstance(cells, ps.Grid) else ps.Grid(cells)
    return ps.BrownianSheet(grid, paths, seed=seed, **options)


def z_scores(samples, truth):
    """How many standard errors the mean over the first axis is from the truth."""
    stderr = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return np.abs(samples.mean(axis=0) - truth) / stderr


def assert_mean(samples, truth, limit=4.0):
    assert np.max(z_scores(samples, truth)) < limit


def assert_estimate(estimate, truth, truth_stderr=0.0):
    assert np.all(np.abs(estimate.mean - truth) < 4 * np.hypot(estimate.stderr, truth_stderr))


def products(samples):
    """Per sample, all products of two entries. Their mean is the covariance of centred samples."""
    flat = samples.reshape(len(samples), -1)
    return flat[:, :, None] * flat[:, None, :]


def python(code, *, check=True, **environment):
    """Run a script in a fresh interpreter."""
    script = "import numpy as np, planesde as ps\n" + textwrap.dedent(code)
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | environment,
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def peak_megabytes(code):
    """The most memory that a script holds. Needs Linux."""
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    return int(python(textwrap.dedent(code) + report).stdout.split()[-1]) * 1024 / 1e6


def leapfrog(drift, diffusion, u0, noise, damping=lambda t, x: 0, coloured=False):
    """The diamond scheme for a wave from rest, level by level. Even levels are kept.

    A system has its components first, and a diagonal diffusion.
    """
    dw, c, kind = noise.increments(), noise.speed, noise.boundary
    dw = np.moveaxis(dw, -1, 0) if noise.dim else dw
    (a, b), width = noise.interval, dw.shape[-1] - (kind == "neumann")
    h, margin, last = (b - a) / noise.cells / 2, (width - noise.cells) // 2, 2 * width
    x = a + h * (np.arange(last + 1) - 2 * margin)
    u = np.zeros((*dw.shape[:-2], len(x))) + np.expand_dims(u0(x) + 0 * x, -2)
    u[..., 1::2] = (u[..., :-1:2] + u[..., 2::2]) / 2
    offset, joined = u[..., -1] - u[..., 0], kind in ("periodic", "twisted")
    kept = [u[..., ::2].copy()]
    for n in range(dw.shape[-2]):
        t, area = n * h / c, h * h / c * (2 if n else 1)
        for p in range(1 - n % 2, last + (kind == "neumann"), 2):
            if p == 0 and kind in ("free", "dirichlet"):
                continue
            left, right = abs(p - 1), last - abs(last - p - 1)
            read = [(p - 1) % last, right % last] if joined else [left, right]
            beside = u[..., left] + u[..., right]
            if joined and p == 0:
                beside = u[..., -2] - offset + u[..., 1]
            mean = sum(drift(t, x[k], u[..., k]) for k in read) / 2
            side = p if coloured else read[n % 2]
            kick = diffusion(t, x[side], u[..., side]) * dw[..., n, p // 2]
            kick *= 2 if kind == "neumann" and p in (0, last) else 1
            q, force = damping(t, x[p]) * h / c / 2, (mean * area + kick) / (2 * c)
            if n == 0:
                u[..., p] += force / (1 + q)
            else:
                u[..., p] = (beside - (1 - q) * u[..., p] + force) / (1 + q)
        if joined:
            u[..., -1] = u[..., 0] + offset
        if n % 2:
            kept.append(u[..., ::2].copy())
    values = np.stack(kept, axis=-2)[..., margin : margin + noise.cells + 1]
    return np.moveaxis(values, 0, -1) if noise.dim else values


def wave_noise(cells=8, paths=1, boundary="free", interval=(0, 1), t_end=1, seed=1, **options):
    return ps.WaveNoise(
        interval=interval,
        t_end=t_end,
        cells=cells,
        boundary=boundary,
        paths=paths,
        seed=seed,
        **options,
    )


BOUNDARIES = ["free", "periodic", "dirichlet", "neumann", "twisted"]


def diamond(drift, x0, diffusion, grid, increments):
    """The diamond scheme, one cell at a time. The coefficients are functions of (s, t, x)."""
    x = np.zeros((len(increments), len(grid.s), len(grid.t), *np.shape(x0(0.0, 0.0))))
    x[:, :, 0] = [x0(s, 0.0) for s in grid.s]
    x[:, 0, :] = [x0(0.0, t) for t in grid.t]
    for p, i, j in np.ndindex(increments.shape[:3]):
        left, right = ((grid.s[a], grid.t[b], x[p, a, b]) for a, b in ((i, j + 1), (i + 1, j)))
        area = (grid.s[i + 1] - grid.s[i]) * (grid.t[j + 1] - grid.t[j])
        noise = np.dot(diffusion(*(right if (i + j) % 2 else left)), increments[p, i, j])
        change = np.add(drift(*left), drift(*right)) / 2 * area + noise
        x[p, i + 1, j + 1] = left[2] + right[2] - x[p, i, j] + change
    return x


def cell_areas(noise):
    if not isinstance(noise, ps.WaveNoise):
        return np.outer(noise.grid.ds, noise.grid.dt)
    areas = np.full(noise[:1].increments().shape[1:3], np.diff(noise.x)[0] * noise.t[1] / 2)
    areas[0] /= 2
    if noise.boundary == "neumann":
        areas[1::2, [0, -1]] /= 2
        areas[::2, -1] = 0
    return areas
