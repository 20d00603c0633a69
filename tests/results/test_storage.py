import dataclasses
import json
import pathlib
import random

import numpy as np
import pytest

import planesde as ps
from reference import UNEQUAL, sheet

FIXTURE = pathlib.Path(__file__).parents[1] / "data" / "format1.npz"
SIGN = ps.SDE(lambda s, t, x: -np.sign(x), 0.3)
PAIR = ps.SDE("[x[1], -sign(x[0])]", [0, 1])

RESULTS = {
    "solution": lambda: ps.solve(PAIR, sheet(UNEQUAL, 2, 2**80, dim=2), method="picard"),
    "point": lambda: ps.solve(SIGN, sheet(4, 30), at=(1, 1)),
    "points": lambda: ps.flow_derivative(PAIR, sheet(4, 30, dim=2), at=[(1, 1), (0.5, 1)]),
    "coarse": lambda: ps.solve(SIGN, sheet(8, 2), at=ps.Grid(2)),
    "series": lambda: ps.malliavin(PAIR, sheet(4, 2, dim=2), method="series"),
    "covariance": lambda: ps.malliavin_covariance(PAIR, sheet(4, 9, dim=2)),
    "weights": lambda: ps.girsanov_weights(SIGN, sheet(4, 9)),
    "wave": lambda: ps.solve_wave(ps.WaveEquation(), interval=(0, 1), t_end=1, cells=4, seed=1),
    "moments": lambda: ps.moments(SIGN, sheet(4, 9)),
    "moments at a point": lambda: ps.moments(SIGN, sheet(4, 9), at=(1, 1)),
    "estimate": lambda: ps.expectation(SIGN, sheet(4, 1), "x"),
    "estimates": lambda: ps.expectation(SIGN, sheet(4, 9), "[x, 1]"),
    "multilevel": lambda: ps.multilevel(SIGN, "x", tol=0.1, seed=1),
    "convergence": lambda: ps.studies.convergence(SIGN, sheet(8, 9), [2, 4]),
    "approximation": lambda: ps.studies.approximation(PAIR, sheet(8, 9, dim=2), [1, 0.5]),
    "regularity": lambda: ps.studies.regularity(SIGN, sheet(8, 9)),
    "flow": lambda: ps.studies.flow(PAIR, sheet(4, 9, dim=2), [[0, 0], [1, 1]]),
    "small_noise": lambda: ps.studies.small_noise(SIGN, sheet(4, 9), [0.1]),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_round_trips_and_draws(name, tmp_path):
    result = RESULTS[name]()
    result.save(tmp_path / "saved")
    loaded = ps.load(tmp_path / "saved")
    assert type(loaded) is type(result) and repr(loaded) == repr(result)
    np.testing.assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(result))
    assert [path.name for path in tmp_path.iterdir()] == ["saved"]
    if not isinstance(result, ps.Estimate):
        for ax in np.ravel(loaded.plot()):
            assert ax.has_data() and (ax.get_xlabel() or ax.get_ylabel())
    if isinstance(result, ps.Field):
        assert np.array_equal(loaded.to_xarray(), np.asarray(result))


def test_format_1_keeps_opening():
    loaded = ps.load(FIXTURE)
    assert (loaded.seed, loaded.method, loaded.eps) == (7, "series", "grid")
    assert loaded.equation["drift"] == "-sign(x)" and loaded.grid == ps.Grid((2, 3), (1, 2))
    again = ps.malliavin(SIGN, sheet(loaded.grid, 2, 7), method="series")
    np.testing.assert_allclose(loaded.values, again.values, rtol=1e-13)
    np.testing.assert_allclose(loaded.terms, again.terms, rtol=1e-13)
    with np.load(FIXTURE, allow_pickle=False) as archive:
        assert np.array_equal(archive["values"], loaded.values)


def test_the_fields_of_format_1_stay():
    """Saved files name these classes and fields. A change needs a new format and a migration."""
    from planesde._results.result import Result

    ps.load(FIXTURE)
    saved = {name: kind for name, kind in Result.kinds.items() if dataclasses.is_dataclass(kind)}
    found = {
        name: [field.name for field in dataclasses.fields(kind)] for name, kind in saved.items()
    }
    assert found == json.loads(FIXTURE.with_suffix(".json").read_text())


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    target = tmp_path / "x.npz"
    RESULTS["point"]().save(target)
    before = target.read_bytes()

    def full_disk(file, **arrays):
        file.write(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match="No space"):
        RESULTS["coarse"]().save(target)
    assert target.read_bytes() == before and list(tmp_path.iterdir()) == [target]
    with pytest.raises(FileNotFoundError, match="no folder"):
        RESULTS["coarse"]().save(tmp_path / "missing" / "x.npz")


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: path.write_bytes(FIXTURE.read_bytes()[:-200]), "truncated or damaged"),
        (lambda path: path.write_bytes(b""), "not a planesde file"),
        (lambda path: path.write_text("s,t,x"), "not a planesde file"),
        (lambda path: np.savez(path, values=np.ones(3)), "not a planesde file"),
        (lambda path: np.savez(path, planesde=np.array({}, dtype=object)), "damaged"),
        (lambda path: np.savez(path, planesde='{"format": 1, "result": 3}'), "damaged"),
        (lambda path: np.savez(path, planesde='{"format": 2}'), "newer .* Upgrade"),
    ],
)
def test_bad_files(write, message, tmp_path):
    write(tmp_path / "x.npz")
    with pytest.raises(ValueError, match=message):
        ps.load(tmp_path / "x.npz")


def test_fuzzed_files_load_unchanged_or_raise_value_error(tmp_path):
    rng, good, refused = random.Random(1), ps.load(FIXTURE), 0
    for _ in range(600):
        data = bytearray(FIXTURE.read_bytes())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.choice([1, 1, 1, 50])] = rng.randbytes(1)
        (tmp_path / "x.npz").write_bytes(data)
        try:
            loaded = ps.load(tmp_path / "x.npz")
        except ValueError:
            refused += 1
        else:
            np.testing.assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(good))
    assert refused > 300
