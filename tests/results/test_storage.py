import dataclasses
import json
import pathlib
import random
import zipfile

import numpy as np
import pytest
import xarray

import planesde as ps
from planesde._base import memory
from reference import UNEQUAL, sheet, wave_noise

DATA = pathlib.Path(__file__).parents[1] / "data"
FIXTURE = DATA / "format1.npz"
SIGN = ps.SDE(lambda s, t, x: -np.sign(x), 0.3)
PAIR = ps.SDE("[x[1], -sign(x[0])]", [0, 1])
STEP = ps.SDE("-a*sign(x - c)", params={"a": 2, "c": 0.2})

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
    "vector multilevel": lambda: ps.multilevel(SIGN, "[x, 1]", at=ps.Grid(2), tol=0.1, seed=1),
    "sobol moments": lambda: ps.moments(SIGN, ps.SobolSheet(ps.Grid(4), 35, seed=1)),
    "wave slice": lambda: ps.moments(ps.WaveEquation(), wave_noise(4, 9), at=1),
    "sample": lambda: ps.sample(SIGN, sheet(4, 30), ps.Functional(lambda X: [X.max(), X.min()])),
    "density": lambda: ps.density(SIGN, sheet(4, 90), [0, 1, 2]),
    "fit": lambda: ps.fit(STEP, ps.Grid(8), ps.solve(STEP, sheet(8, 400))),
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
    if hasattr(result, "plot"):
        for ax in np.ravel(loaded.plot()):
            assert ax.has_data() and (ax.get_xlabel() or ax.get_ylabel())
    if isinstance(result, ps.Field):
        assert np.array_equal(loaded.to_xarray(), np.asarray(result))
    if hasattr(result, "to_xarray"):
        labelled, back = result.to_xarray(), through_netcdf(result, tmp_path / "x.nc")
        assert labelled.equals(back[labelled.name] if isinstance(result, ps.Field) else back)


def test_format_1_keeps_opening():
    loaded = ps.load(FIXTURE)
    assert (loaded.seed, loaded.method, loaded.eps) == (7, "series", "grid")
    assert loaded.equation["drift"] == "-sign(x)" and loaded.grid == ps.Grid((2, 3), (1, 2))
    again = ps.malliavin(SIGN.mollified("grid"), sheet(loaded.grid, 2, 7), method="series")
    np.testing.assert_allclose(loaded.values, again.values, rtol=1e-13)
    np.testing.assert_allclose(loaded.terms, again.terms, rtol=1e-13)
    with np.load(FIXTURE, allow_pickle=False) as archive:
        assert np.array_equal(archive["values"], loaded.values)


def test_the_fields_of_saved_results_stay():
    """Saved files name these classes and fields. A change needs a new format and a migration."""
    from planesde._results.result import Result

    ps.load(FIXTURE)
    saved = {name: kind for name, kind in Result.kinds.items() if dataclasses.is_dataclass(kind)}
    found = {
        name: [field.name for field in dataclasses.fields(kind)] for name, kind in saved.items()
    }
    assert found == json.loads((DATA / "format5.json").read_text())
    for earlier in ("format1.json", "format2.json", "format3.json", "format4.json"):
        for name, fields in json.loads((DATA / earlier).read_text()).items():
            assert set(fields) <= set(found[name])


def stored_values(value, archive):
    """A saved value by the rules of the manual, with results as dictionaries."""
    if isinstance(value, list):
        return tuple(stored_values(item, archive) for item in value)
    if not isinstance(value, dict):
        return value
    kind, content = list(value.items())[-1]
    if kind in ("array", "number"):
        return archive[content]
    if kind == "dict":
        return {key: stored_values(item, archive) for key, item in content.items()}
    return stored_values(content, archive)


def assert_holds(loaded, stored):
    if isinstance(stored, dict):
        for key, item in stored.items():
            assert_holds(loaded[key] if isinstance(loaded, dict) else getattr(loaded, key), item)
    elif isinstance(stored, tuple):
        for each, item in zip(loaded, stored, strict=True):
            assert_holds(each, item)
    else:
        np.testing.assert_equal(loaded, stored)


@pytest.mark.parametrize("path", sorted(DATA.glob("*.npz")), ids=lambda path: path.stem)
def test_every_sample_opens_whole(path, tmp_path):
    with np.load(path) as archive:
        header = json.loads(archive["planesde"].item())
        stored = stored_values(header["result"], archive)
    assert path.stem.startswith(f"format{header['format']}")
    ps.load(path).save(tmp_path / "again")
    for loaded in (ps.load(path), ps.load(tmp_path / "again")):
        assert_holds(loaded, stored)
        assert repr(loaded)


def test_format_1_has_no_bias_unless_multilevel_made_it():
    vector, moments, levels = (
        ps.load(DATA / f"format1-{name}.npz") for name in ("estimate", "moments", "multilevel")
    )
    assert vector.bias.shape == (2,) and np.isnan(vector.bias).all()
    assert np.isfinite(vector.interval()).all() and "grid" not in repr(vector)
    assert np.isnan(moments.bias.values).all() and moments.stderr.shape == (5, 5)
    assert levels.bias > 0 and np.isnan(levels.order)


@pytest.mark.parametrize("path", sorted(DATA.glob("format[123]-*.npz")), ids=lambda path: path.stem)
def test_the_fields_of_format_4_are_filled_in(path):
    loaded = ps.load(path)
    if isinstance(loaded, ps.Estimate):
        np.testing.assert_array_equal(loaded.bias_stderr, np.zeros_like(loaded.mean), strict=True)
    assert getattr(loaded, "variance_bias", None) is None


def test_format_4_keeps_the_errors_and_the_tolerances():
    levels, moments = (ps.load(DATA / f"format4-{name}.npz") for name in ("multilevel", "moments"))
    assert levels.bias_stderr.tolist() == [0.004, 0.003] and levels.interval()[1][1] == 1
    assert levels.info["tol"].tolist() == [0.1, 0.2]
    assert (levels.info["rtol"], levels.info["seconds"]) == (0.01, 5)
    assert moments.variance_bias.dims == ("s", "t") and "0.5 in the variance" in repr(moments)


def test_a_fit_before_format_5_has_no_bias_or_residuals():
    old = ps.load(DATA / "format3-fit.npz")
    assert old.bias.keys() == old.params.keys() and np.isnan(list(old.bias.values())).all()
    assert old.residuals is None and old.measurement_error == 0
    with pytest.raises(ValueError, match="kept no residuals"):
        old.plot_residuals()


def test_format_5_keeps_the_residuals_and_the_measurement_error():
    fit = ps.load(DATA / "format5-fit.npz")
    assert fit.residuals.shape == (6, 6, 6) and np.isfinite(fit.bias["a"])
    assert fit.measurement_error == pytest.approx(0.1, rel=0.3) and "measurement error" in repr(fit)
    assert fit.info["bounds"] == {"a": (0, np.inf)} and len(fit.plot_residuals()) == 3


@pytest.mark.parametrize("tol", [None, 0.1, np.array([0.1, 0.2]), [0.1, 0.2]])
def test_any_tolerance_is_saved(tol, tmp_path):
    info = {"tol": tol, "rtol": np.float32(0.5), "seconds": 2, "range": [0, np.inf]}
    ps.MultilevelEstimate(np.ones(2), np.ones(2), 9, info).save(tmp_path / "x")
    np.testing.assert_equal(ps.load(tmp_path / "x").info, info)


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
        (lambda path: np.savez(path, planesde='{"format": 6}'), "newer .* Upgrade"),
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


def test_every_bit_of_an_array_header_is_checked(tmp_path):
    """The array is larger than zipfile's buffer, so reading its start does not reach the CRC."""
    ps.solve(SIGN, sheet(16, 19)).save(path := tmp_path / "x.npz")
    good = path.read_bytes()
    start = good.index(b"\x93NUMPY")
    for bit in [*range(8 * 128), 8 * 5000, 8 * 44000]:
        data = bytearray(good)
        data[start + bit // 8] ^= 1 << bit % 8
        path.write_bytes(data)
        with pytest.raises(ValueError, match="damaged"):
            ps.load(path)


def repacked(path, change, compression=zipfile.ZIP_STORED):
    """The fixture with other members, under sound checksums."""
    with zipfile.ZipFile(FIXTURE) as old, zipfile.ZipFile(path, "w", compression) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == "values.npy" else old.read(name))
        new.writestr("notes.txt", "added by hand")
    return path


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_declared_sizes_are_checked_before_anything_is_allocated(tmp_path, compression):
    path = tmp_path / "x.npz"
    assert np.array_equal(ps.load(repacked(path, bytes, compression)), ps.load(FIXTURE))
    for change in [
        lambda data: data + bytes(8),
        lambda data: data[:-8],
        lambda data: data.replace(b"(2, 2, 3), }" + b" " * 14, b"(2" + b"0" * 14 + b", 2, 3), }"),
    ]:
        with pytest.raises(ValueError, match=r"values\.npy has two sizes"):
            ps.load(repacked(path, change, compression))


def test_a_member_that_no_field_reads_is_checked_too(tmp_path):
    path = repacked(tmp_path / "x.npz", bytes)
    path.write_bytes(path.read_bytes().replace(b"added by", b"Added by"))
    with pytest.raises(ValueError, match="Bad CRC"):
        ps.load(path)


def test_a_file_too_large_for_memory_is_not_called_damaged(monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available", lambda: 0)
    with pytest.raises(MemoryError, match="The saved array"):
        ps.load(FIXTURE)


def through_netcdf(result, path):
    result.to_xarray().to_netcdf(path, engine="scipy")
    return xarray.load_dataset(path, engine="scipy")


@pytest.mark.parametrize("seed", [None, 7, 2**31 - 1, 2**31, 2**80])
def test_netcdf_keeps_the_seed(seed, tmp_path):
    result = ps.solve(SIGN, sheet(4, 1, seed))
    assert int(through_netcdf(result, tmp_path / "x.nc").X.attrs["seed"]) == result.seed


def test_netcdf_takes_any_info(tmp_path):
    odd = {"a": True, "b": (1, 2**40), "c": ((1, 2), (3,)), "d": {"e": None}, "f": (), "g": ["σ"]}
    plain = {"h": np.float64(0.1), "i": np.arange(2), "j": (0.1, 2), "k": "∂x"}
    result = dataclasses.replace(RESULTS["point"](), info=odd | plain)
    attrs = through_netcdf(result, tmp_path / "x.nc").X.attrs
    assert [json.loads(attrs[key]) for key in odd] == json.loads(json.dumps(list(odd.values())))
    assert all(np.array_equal(attrs[key], value) for key, value in plain.items())
