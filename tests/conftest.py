import os

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from planesde import _core

matplotlib.use("Agg")
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=["baseline", "avx2", "avx512"])
def isa(request):
    """Runs a test once on each instruction set."""
    if request.param not in _core.available_isas():
        pytest.skip(f"this processor has no {request.param}")
    before = _core.isa()
    _core.use_isa(request.param)
    yield request.param
    _core.use_isa(before)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
