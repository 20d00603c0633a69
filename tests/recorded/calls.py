"""Small seeded calls that cross the functions with the schemes, boundaries, noises and equations.

A call is the text of an expression, which is also its name. It may use the public names of planesde
and of its studies, and those of `inputs.py`. `tools/compare_calls.py` records and compares them.
"""

import itertools

from recorded.diagnostics import REFUSED, WARNED
from recorded.inputs import (
    BOUNDARIES,
    EQUATIONS,
    FUNCTIONALS,
    SCHEMES,
    SHEETS,
    WAVE_NOISES,
    WAVES,
)
from recorded.special_cases import SPECIAL


def cross(templates, *tables):
    """Fill each line of `templates` with every combination of the tables' entries."""
    lines = [line.strip() for line in templates.strip().splitlines()]
    return [line.format(*entries) for line in lines for entries in itertools.product(*tables)]


SCALAR = [name for name in EQUATIONS if name != "system"]
SCALAR_WAVES = [name for name in WAVES if name != "w_system"]
PLANE = [
    *(f"{name}, sheet()" for name in SCALAR),
    *(f"{name}, {noise}" for name in ("smooth", "jump") for noise in SHEETS),
    *("system, sheet(dim=2)", "s_system, sheet(dim=3)", "jacobian, sheet()", "sigma, unequal"),
    *("damped, unequal", "jump.mollified(0.2), fractional", "jump.mollified('grid'), unequal"),
]
WAVE_PROBLEMS = [
    *(f"{name}, waves('{end}')" for name in ("w_smooth", "w_damped") for end in BOUNDARIES),
    *(
        f"{name}, waves('{end}')"
        for name, end in zip(SCALAR_WAVES, itertools.cycle(BOUNDARIES), strict=False)
    ),
    *(f"{name}, {noise}" for name in ("w_sigma", "w_jump") for noise in WAVE_NOISES),
    *("w_system, waves('neumann', dim=2)", "w_kink, waves('twisted', cells=16)"),
]
PROBLEMS = [
    *cross("{}, scheme='{}'", PLANE, SCHEMES),
    *WAVE_PROBLEMS,
]
# These are for the options that would be too slow on all the problems.
FEW = [
    *cross("{}, scheme='{}'", ["jump, sheet()", "smooth, unequal", "stairs, sobol"], SCHEMES),
    "damped, sheet()",
    *cross("w_jump, waves('{}')", BOUNDARIES),
    "w_damped, waves('dirichlet')",
]


def with_arguments(templates, problems):
    """Fill {0} with the equation and the noise, and {1} with the scheme if there is one."""
    parts = [problem.partition(", scheme=") for problem in problems]
    return [call for pair, key, name in parts for call in cross(templates, [pair], [key + name])]


ON_ONE_GRID = [
    *with_arguments(
        """
        solve({0}{1})
        expectation({0}, lambda x: x**2{1})
        sensitivity({0}, lambda x: np.sin(x){1})
        flow_derivative({0}{1})
        """,
        PROBLEMS,
    ),
    *with_arguments(
        """
        solve({0}, at=[(0.5, 1), (1, 0.25), (0, 0)]{1})
        moments({0}{1})
        sample({0}, lambda x: [x, x > 0], at=(1, 0.5){1})
        expectation({0}, lambda x: x > 0.2, method='girsanov', at=[(0.5, 0.5), (1, 1)]{1})
        girsanov_weights({0}{1})
        sensitivity({0}, lambda x: x > 0.2, at=[(0.5, 0.5), (1, 1)]{1})
        density({0}, [-0.5, 0.2, 1]{1})
        flow_derivative({0}, order=2, at=(1, 0.5){1})
        convergence({0}, [2, 4]{1})
        """,
        FEW,
    ),
    *with_arguments(
        "\n".join(
            cross("{}({{0}}, {}{{1}})", ["expectation", "sensitivity"], FUNCTIONALS),
        ),
        FEW[:3] + FEW[6:10],
    ),
    *cross(
        """
        malliavin({0})
        malliavin_covariance({0})
        """,
        PLANE + WAVE_PROBLEMS,
    ),
    *cross("malliavin({}, source=(0.25, 0.5))", PLANE),
    *cross("malliavin({}, source=(0.0625, 0.5))", WAVE_PROBLEMS),
    *cross(
        """
        solve({0}, method='picard')
        malliavin({0}, method='series', at=(1, 0.5))
        """,
        PLANE[:6] + PLANE[-7:],
    ),
    *cross(
        "sensitivity({}, {}, wrt={})",
        ["params, sheet()", "w_params, waves('neumann')", "w_params, waves()"],
        ["lambda x: x**2", "lambda x: x > 0.2", "integral", "occupation"],
        ["['a', 'k']", "'c'", "'v'", "['z', 'x0']"],
    ),
    *cross(
        "sensitivity(params, unequal, 'x^2', wrt=list(PARAMS), method='{}', scheme='{}')",
        ["pathwise", "bismut"],
        SCHEMES,
    ),
    *cross(
        """
        density(system, sheet(dim=2), [[0, 0], [1, 0.5]], at=(1, 0.5), scheme='{0}')
        expectation(system, sheet(dim=2), 'x[0]*x[1]', method='girsanov', scheme='{0}')
        sensitivity(system, sheet(dim=2), 'x[0] > 0', scheme='{0}')
        moments(s_system, sheet(dim=3), at=Grid(2), scheme='{0}')
        expectation(jump, sheet(32, 3000), 'x^2', at=Grid(2), scheme='{0}')
        expectation(jump, sheet(7), 'x^2', scheme='{0}')
        expectation(jump, sheet(), 'x^2', check_grid=False, scheme='{0}')
        flow_derivative(sigma, sheet(), order=2, scheme='{0}')
        sensitivity(SDE('2*(s > c)', params=dict(c=0.3)), sheet(16), 'x', wrt='c', scheme='{0}')
        sample(data, oblong, Functional(lambda X: X(X.s, 1).integral()), scheme='{0}')
        refit(linear, sheet(), '{0}', a=0, v=1)
        refit(params, sheet(8, 20), '{0}', a=1, c=0)
        """,
        SCHEMES,
    ),
    *cross(
        """
        solve_wave(w_smooth, **UNIT, cells=6, boundary='{0}', paths=2, seed=1, times=[0.5, 1])
        solve(w_damped, waves('{0}', t_end=2.3), at=1.0)
        solve(w_smooth, waves('{0}')).velocity()
        solve(w_damped, waves('{0}'), times=[0, 0.5, 1]).energy('abs(u)')
        solve(WaveEquation('-u', v0='x', speed=2), waves('{0}', speed=2, interval=(-1, 2)))
        waves('{0}', paths=2).refine(3).increments()
        waves('{0}', paths=2, hurst=0.3).coarsen(2).increments()
        waves('{0}', paths=2, covariance='exp(-abs(x - y))').increments()
        """,
        BOUNDARIES,
    ),
    *cross("({0}, {0}[1:3].increments(), {0}.coarsen(2).increments())", [*SHEETS, *WAVE_NOISES]),
    *cross("{}[2:4].refine(2).values()", SHEETS),
    *cross(
        "({0}.mollified({1}), solve({0}.mollified({1}), sheet()))",
        ["on_jump", "stairs", "table", "callback", "params"],
        ["0.2", "'grid'", "0.1, radius=0.5"],
    ),
    *cross(
        """
        approximation({0}, [0.4, 0.1])
        regularity({0})
        flow({0}, [-0.5, 0, 0.5])
        small_noise({0}, [0.1, 0.001])
        """,
        ["on_jump, sheet(16)", "smooth, sobol", "sigma, sheet()", "jump, unequal"],
    ),
    "malliavin(jump, sheet(), source=(0.25, 0.5), at=[(1, 1), (0.25, 1)])",
    "malliavin(smooth, sheet(), method='series', terms=3)",
    "solve(jump, sheet(16), at=Grid(4))",
    "sensitivity(w_jump, waves('dirichlet'), 'u > 0.2', at=[(0.5, 0.5), (1, 0.25)])",
    "density(w_jump, waves('dirichlet'), [0, 1])",
    "expectation(jump, SobolSheet(Grid(4), 50, seed=1), 'x')",
    "solve(smooth, Sheet.from_values(UNEQUAL, unequal.values()))",
    "solve(smooth, FractionalSheet(UNEQUAL, 0.7, 3, seed=1))",
    "expectation(jump, sheet(), 'x').interval(0.9)",
    "refit(params, sheet(8, 20), c=0).interval()",
]

TOLERANCE = "tol=0.05, seed=1, max_cells=64"
MULTILEVEL = cross(
    "multilevel({}, method='{}', {})",
    [
        *cross("{}, lambda x: x**2", [name for name in EQUATIONS if name != "callback"]),
        *cross("{}, lambda u: u**2, **UNIT, boundary='{}'", ["w_jump"], BOUNDARIES),
        *cross("{}, lambda u: u, **UNIT", ["w_sigma", "w_damped", "w_system", "w_on_jump"]),
        *cross("jump, {}", FUNCTIONALS),
        *cross("params, 'x^2', wrt={}", ["'x0'", "['a', 'c', 'v']"]),
        *cross("params, 'x > 0', wrt={}", ["'x0'", "['a', 'k']"]),
        "jump, 'x > 0', at=[(0.3, 0.7), (1, 1)]",
        "smooth, 'x', at=Grid(2)",
        "smooth, 'x', size=(1.5, 0.5)",
        "jump, integral, wrt='x0'",
        "w_smooth, 'u', **UNIT, at=1.0, boundary='periodic'",
        "w_smooth, 'u', **UNIT, at=(0.75, 0.5), boundary='dirichlet'",
        "w_smooth, integral, **UNIT, boundary='neumann'",
        "w_params, 'u', **UNIT, wrt=['a', 'x0']",
        "w_smooth, 'u^2', **UNIT, hurst=0.7",
        "w_sigma, 'u^2', **UNIT, boundary='periodic', covariance='1 + cos(2*pi*(x - y))'",
    ],
    ["auto", "plain"],
    [TOLERANCE],
) + cross(
    """
    multilevel(w_smooth, 'u', **UNIT, at=(0.7, 0.2), method='{0}', tol=0.05, seed=1)
    multilevel(on_jump, 'x^2', method='{0}', tol=0.005, seed=1)
    """,
    ["auto", "plain"],
)

CALLS = list(dict.fromkeys(ON_ONE_GRID + MULTILEVEL + SPECIAL + WARNED + REFUSED))
