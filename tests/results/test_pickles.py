import contextlib
import copy
import dataclasses
import functools
import gzip
import importlib
import inspect
import pathlib
import pickle
import pickletools
import re
import subprocess
import sys
import threading

import cloudpickle
import numpy as np
import pytest
from scipy import special

import planesde as ps
from data.pickles import make
from planesde._results.result import Result

pytestmark = pytest.mark.filterwarnings(
    "ignore::planesde.PerformanceWarning", "ignore::planesde.AccuracyWarning"
)

FOLDER = pathlib.Path(make.__file__).parent
RESULTS = make.RESULTS | make.LATER_RESULTS | make.VERSION_2_RESULTS | make.VERSION_3_RESULTS

# The samples name private modules that an older NumPy or SciPy has under another name.
RENAMED = {
    f"numpy._core{module}": f"numpy.core{module}"
    for module in ("", ".multiarray", ".numeric", "._multiarray_umath")
    if np.__version__.startswith("1.")
}
if not hasattr(special, "_special_ufuncs"):
    RENAMED["scipy.special._special_ufuncs"] = "scipy.special"


@contextlib.contextmanager
def newer_names():
    """Unlike an Unpickler's `find_class`, this also serves the pickles inside a pickle."""
    with pytest.MonkeyPatch.context() as patch:
        for new, old in RENAMED.items():
            patch.setitem(sys.modules, new, importlib.import_module(old))
        yield


def load_sample(data):
    with newer_names():
        return pickle.loads(data)


ARCHIVES = {
    path.name.split(".")[0]: load_sample(gzip.decompress(path.read_bytes()))
    for path in sorted(FOLDER.glob("*.pickle.gz"))
}
SAMPLES = [(release, name) for release, each in ARCHIVES.items() for name in each["samples"]]


@functools.cache
def made_today(name):
    return (RESULTS | make.INPUTS)[name]()


def paths_named_by(data):
    """Every module of planesde in a pickle's opcodes, and in the pickles inside it."""
    found = set()
    for _, argument, _ in pickletools.genops(data):
        text = argument.decode("latin-1") if isinstance(argument, bytes) else str(argument)
        found.update(re.findall(r"planesde(?:\.\w+)*", text))
    return found


def assert_holds(value, fields):
    if isinstance(fields, dict) and dataclasses.is_dataclass(value):
        for name, each in fields.items():
            assert_holds(getattr(value, name), each)
    elif isinstance(fields, list):
        for item, each in zip(value, fields, strict=True):
            assert_holds(item, each)
    elif not (isinstance(fields, dict) and not fields):
        np.testing.assert_equal(value, fields)


def assert_same(name, duplicate, original):
    assert type(duplicate) is type(original) and repr(duplicate) == repr(original)
    np.testing.assert_equal(make.plain(duplicate), make.plain(original))
    np.testing.assert_equal(make.computed(name, duplicate), make.computed(name, original))


@pytest.mark.parametrize("name", RESULTS)
def test_a_pickle_names_only_the_public_path(name):
    result = made_today(name)
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        for dumps in (pickle.dumps, cloudpickle.dumps):
            data = dumps(result, protocol)
            assert paths_named_by(data) == {"planesde.pickles"}
            assert_same(name, pickle.loads(data), result)
    assert_same(name, copy.copy(result), result)
    assert_same(name, copy.deepcopy(result), result)


def test_the_scan_sees_private_paths():
    old = ARCHIVES["da1ee72"]["samples"]["fit of a lambda"]["pickle"]
    assert {"planesde._results.fit", "planesde._symbolic.tracing.parameters"} <= paths_named_by(old)


def test_every_kind_of_result_is_public_and_has_a_sample():
    ps.load  # noqa: B018  (this defines them all)
    public = {
        getattr(module, name)
        for module in (ps, ps.studies, ps.rectangles)
        for name in module.__all__
        if inspect.isclass(getattr(module, name))
    }
    kinds = {kind for kind in Result.kinds.values() if dataclasses.is_dataclass(kind)}
    assert kinds <= public
    assert kinds - {type(made_today(name)) for name in RESULTS} == {ps.Level}
    assert all(f"class {kind.__name__}(" in inspect.getsource(kind) for kind in kinds)


@pytest.mark.parametrize(("release", "name"), SAMPLES)
def test_every_sample_opens_whole(release, name, tmp_path):
    archive = ARCHIVES[release]
    sample = archive["samples"][name]
    if "lambda" in name and archive["python"] != sys.version_info[:2]:
        pytest.skip("The bytecode is that of another Python.")
    loaded = load_sample(sample["pickle"])
    assert type(loaded) is type(made_today(name)) and type(loaded).__name__ == sample["class"]
    assert_holds(loaded, sample["fields"])
    assert repr(loaded)
    if sample["computed"] is not None:
        numbers = make.computed(name, loaded)
        np.testing.assert_allclose(numbers, sample["computed"], rtol=1e-9, atol=1e-12)
        if "fit" not in name:  # whose search may round differently on another machine
            assert np.array_equal(numbers, make.computed(name, made_today(name)))
    if name in make.INPUTS:
        assert repr(loaded) == repr(made_today(name))
        return
    assert paths_named_by(pickle.dumps(loaded)) == {"planesde.pickles"}
    assert_same(name, pickle.loads(pickle.dumps(loaded)), loaded)
    if isinstance(loaded, Result):
        loaded.save(tmp_path / "saved")
        assert repr(ps.load(tmp_path / "saved")) == repr(loaded)
    if hasattr(loaded, "interval"):
        assert loaded.interval()
    if hasattr(loaded, "plot") and name in [*make.RESULTS, "density", "fit of a formula"]:
        loaded.plot()


def test_fields_that_came_later_are_filled_in():
    samples = ARCHIVES["bbeca80"]["samples"]
    vector, moments, wave = (
        load_sample(samples[name]["pickle"]) for name in ("estimates", "moments", "wave")
    )
    assert vector.bias.shape == (2,) and np.isnan(vector.bias).all()
    assert np.isnan(moments.bias).all() and np.isfinite(moments.stderr).all()
    assert vector.bias_stderr.tolist() == [0, 0] and moments.variance_bias is None
    assert wave.energy().shape == (1, 5) and "diverges" in wave.energy().name


@pytest.mark.parametrize(
    ("release", "name"),
    [("bbeca80", "solution"), ("da1ee72", "fit of a formula"), ("da1ee72", "slices, coloured")],
)
def test_a_process_that_has_not_imported_planesde_loads_them(release, name):
    code = f"""if True:
        import importlib, pickle, sys
        sys.modules.update({{new: importlib.import_module(old) for new, old in {RENAMED}.items()}})
        print(type(pickle.loads(sys.stdin.buffer.read())).__name__)"""
    sample = ARCHIVES[release]["samples"][name]
    done = subprocess.run([sys.executable, "-c", code], input=sample["pickle"], capture_output=True)
    assert done.stdout.decode().strip() == sample["class"], done.stderr.decode()


def test_the_old_modules_cost_nothing_and_hide_nothing():
    code = "import sys, planesde; print(*(m for m in sys.modules if 'pickles.' in m))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
    for name in ("planesde._nothing", "planesde._models.nothing", "planesde._noise.brownian"):
        with pytest.raises(ModuleNotFoundError):
            importlib.import_module(name)


def test_a_newer_pickle_is_refused():
    with pytest.raises(ValueError, match="Upgrade planesde"):
        ps.pickles.restore(99, "Grid", {})


def test_a_traced_function_need_not_be_picklable():
    lock = threading.Lock()
    fit = make.fit(lambda s, t, x, a: -a * x if lock else 0)
    assert_same("fit", pickle.loads(pickle.dumps(fit)), fit)


def test_a_copy_needs_no_pickle():
    lock = threading.Lock()
    fit = make.fit(lambda s, t, x, a: -a * special.j1(x) if lock else 0)
    with pytest.raises(TypeError, match="lock"):
        pickle.dumps(fit)
    assert copy.copy(fit).params is fit.params and copy.copy(fit).sde is fit.sde
    assert copy.deepcopy(fit).params is not fit.params and copy.deepcopy(fit).sde is fit.sde


def test_a_restored_trace_is_still_compared_with_its_function():
    def drift(s, t, x, a):
        return -a * x + (1 if isinstance(s, float) and s > 1.5 else 0)

    sde = pickle.loads(pickle.dumps(make.fit(drift))).sde
    with pytest.raises(ValueError, match="its trace gives"):
        ps.solve(sde, ps.BrownianSheet(ps.Grid(4, 4), seed=1))


def test_a_callback_keeps_what_it_read_from_a_module(monkeypatch, tmp_path):
    (tmp_path / "my_rates.py").write_text("RATE = 2.0")
    monkeypatch.syspath_prepend(tmp_path)
    rates = importlib.import_module("my_rates")
    fit = make.fit(lambda s, t, x, a: -a * rates.RATE * special.j1(x))
    data = pickle.dumps(fit)
    rates.RATE = 5.0
    assert paths_named_by(data) == {"planesde.pickles"}
    assert_same("fit", pickle.loads(data), fit)


def test_subclasses_keep_their_class():
    class Named(ps.SDE):
        pass

    class Mine(ps.Estimate):
        pass

    sde = Named("-a*x", params={"a": 1})
    sde.name = "mine"
    fit = ps.fit(sde, ps.Grid(4), ps.solve(sde, make.sheet()))
    fit, estimate = pickle.loads(cloudpickle.dumps((fit, Mine(1.0, 0.1, 9))))
    assert type(fit.sde) is Named and fit.sde.name == "mine"
    assert type(estimate) is Mine and estimate.paths == 9


def test_released_inputs_load_even_as_a_subclass():
    class Mine(ps.BrownianSheet):
        pass

    class AsMine(pickle.Unpickler):
        def find_class(self, module, name):
            return Mine if name == "BrownianSheet" else super().find_class(module, name)

    with open(FOLDER / "da1ee72-inputs.pickle", "rb") as file, newer_names():
        sheet, f, function = AsMine(file).load()
    assert type(sheet) is Mine and f == ps.Functional(abs) and function is ps.expectation
    assert np.array_equal(sheet.increments(), ps.BrownianSheet(ps.Grid(4), 3, seed=1).increments())
