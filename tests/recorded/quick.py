"""The calls whose outcomes are stored with the tests, and must be the same on every machine.

Those that depend on the signs of eigenvectors or on a basis from LAPACK are left out: stationary
coloured noise, and the default method of `multilevel` for a wave. A fit depends on where SciPy's
optimiser stops, so it is rounded. Sobol points are scrambled by planesde, not by SciPy.
"""

from pathlib import Path

from recorded.inputs import BOUNDARIES, SCHEMES

STORED = Path(__file__).parents[1] / "data" / "recorded-calls.json"

QUICK = [
    *(
        call
        for scheme in SCHEMES
        for call in (
            f"solve(jump, unequal, scheme='{scheme}')",
            f"solve(s_system, sheet(dim=3), scheme='{scheme}')",
            f"expectation(stairs, sobol, 'x^2', scheme='{scheme}')",
            f"expectation(jump, sheet(), 'x > 0', method='girsanov', scheme='{scheme}')",
            f"sensitivity(params, sheet(), 'x^2', wrt=list(PARAMS), scheme='{scheme}')",
            f"density(jump, sheet(), [-0.5, 1], scheme='{scheme}')",
            f"flow_derivative(on_jump, sheet(), scheme='{scheme}')",
        )
    ),
    *(
        call
        for end in BOUNDARIES
        for call in (
            f"solve(w_damped, waves('{end}'))",
            f"malliavin(w_jump, waves('{end}'))",
        )
    ),
    "solve(smooth, fractional)",
    "solve(table, stored, at=[(0.5, 1), (1, 0.25)])",
    "solve(data, refined, at=Grid(4))",
    "solve(sigma, coarsened, method='picard').values",
    "solve(callback, oblong)",
    "solve(damped, sheet())",
    "solve(on_jump.mollified(0.2, radius=1), sheet())",
    "solve(w_sigma, w_factored)",
    "solve(w_smooth, w_refined).velocity()",
    "solve(w_smooth, w_stored, times=[0.5, 1]).energy('1 - cos(u)')",
    "solve(w_system, waves('neumann', dim=2), at=1.0)",
    "solve_wave(w_kink, **UNIT, cells=16, boundary='twisted', seed=1)",
    "expectation(w_jump, w_coarsened, 'u^2')",
    "expectation(jump, sheet(), supremum)",
    "sample(w_jump, waves('periodic'), centred)",
    "moments(smooth, sheet(), at=Grid(2))",
    "girsanov_weights(w_jump, waves('dirichlet'))",
    "sensitivity(params, sheet(), 'x > 0.2', wrt=['x0', 'a', 'v'])",
    "sensitivity(w_jump, waves(), 'u > 0.2')",
    "sensitivity(jump, sheet(), integral)",
    "malliavin(system, sheet(dim=2), source=(0.25, 0.5))",
    "malliavin(smooth, sheet(), method='series', terms=4)",
    "malliavin_covariance(smooth, fractional)",
    "flow_derivative(sigma, sheet(), order=2)",
    "multilevel(jump, 'x^2', tol=0.02, seed=1)",
    "multilevel(smooth, 'x', wrt='x0', tol=0.05, seed=1, method='plain')",
    "multilevel(w_jump, 'u', **UNIT, boundary='periodic', tol=0.05, seed=1, method='plain')",
    "np.round(list(refit(linear, sheet(), a=0, v=1).params.values()), 2)",
    "convergence(jump, sheet(16), [2, 4])",
    "approximation(on_jump, sheet(), [0.4, 0.1])",
    "regularity(jump, sheet(16))",
    "flow(jump, sheet(), [-0.5, 0.1, 0.5])",
    "small_noise(on_jump, sheet(), [0.1, 0.001]).values",
    "solve(SDE('-400*x', 1), sheet())",
    "solve(w_kink, waves('periodic'))",
    "expectation(SDE(0), sheet(4), 'x > 5', check_grid=False)",
    "girsanov_weights(SDE(8), sheet(4, 200))",
    "solve(sigma, fractional)",
    "solve(SDE('exp(x^2)', 3), sheet()[5:])",
]
