import copy
import io
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import planesde as ps
from planesde._symbolic.graph.expr import MAX_EXPRS, make, variable


def chain(name, length):
    exprs = [variable(name)]
    for _ in range(length):
        exprs.append(make("sin", exprs[-1]))
    return exprs


def test_threads_get_one_object_for_one_expression():
    gate, interval = threading.Barrier(4), sys.getswitchinterval()

    def build(_):
        gate.wait()
        return chain("raced", 5000)

    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            ends = {exprs[-1] for exprs in pool.map(build, range(4))}
    finally:
        sys.setswitchinterval(interval)
    assert len(ends) == 1


@pytest.mark.parametrize("order", [1, -1])
def test_a_pickle_holds_a_shared_graph_once(order):
    roots = chain("x", 5000)[::order]
    data = pickle.dumps(roots)
    assert len(data) < 60 * len(roots)
    assert pickle.loads(data) == copy.deepcopy(roots) == roots


def test_picklers_that_live_side_by_side():
    end = chain("x", 5000)[-1]
    files = [io.BytesIO() for _ in range(3)]
    picklers = [pickle.Pickler(file) for file in files]
    for pickler in picklers:
        pickler.dump(end)
    assert [pickle.loads(file.getvalue()) for file in files] == [end] * 3


def test_a_graph_is_refused_as_soon_as_it_is_too_large():
    terms = iter(range(10**7))

    def wide(s, t, x):
        return [np.sin(k * x) for k in terms]

    with pytest.raises(ValueError, match="200,000 operations"):
        ps.SDE(wide)
    assert next(terms) < MAX_EXPRS
    with pytest.raises(ValueError, match="200,000 operations"):
        ps.SDE(lambda s, t, x: np.sum(np.sin(np.arange(10**6) * x)))
