"""The driver on bare equations, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import slang
from slang.engine.integration import Breakdown, Integrator, Problem
from slang.engine.job import Cancelled, Monitor
from slang.engine.options import Options

TIMELESS = slang.parse("agent A").network


def integrator(rhs, start, times, monitor=None, options=None, **hooks):
    problem = Problem(np.array(start, dtype=float), rhs, **hooks)
    return Integrator(
        problem, TIMELESS, np.array(times, dtype=float), options or Options(), monitor or Monitor()
    )


def robertson(t, y):
    slow, fast, fastest = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return np.array([fast - slow, slow - fast - fastest, fastest])


def test_an_oscillation_stays_explicit_and_is_right_between_steps():
    times = np.linspace(0, 30, 301)
    solver = integrator(lambda t, y: np.array([y[1], -y[0]]), [0, 1], times)
    assert np.array(list(solver))[:, 0] == pytest.approx(np.sin(times), abs=1e-7)
    assert solver.stats["implicit_steps"] == 0


def test_stiffness_is_noticed():
    times = np.append(0, np.logspace(-3, 9, 13))
    solver = integrator(robertson, [1, 0, 0], times, groups=3, nonnegative=range(3))
    exact = solve_ivp(robertson, (0, 1e9), [1, 0, 0], "LSODA", times, rtol=1e-11, atol=1e-20).y.T
    assert np.array(list(solver)) == pytest.approx(exact, rel=1e-5)
    assert solver.stats["steps"] < 3000


@pytest.mark.parametrize("given", ["nothing", "dense", "sparse", "diagonal"])
def test_a_large_stiff_system_needs_no_exact_jacobian(given):
    size = 450
    matrix = 2000 * sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size)).tocsr()
    jacobians = {
        "dense": matrix.toarray(),
        "sparse": matrix,
        "diagonal": sparse.diags_array(matrix.diagonal()),
    }
    start = np.sin(np.linspace(0, np.pi, size)) ** 2
    hooks = {} if given == "nothing" else {"jacobian": lambda t, y: jacobians[given]}
    solver = integrator(lambda t, y: matrix @ y, start, [0, 1], **hooks)
    assert solver.advance(1) == pytest.approx(expm(matrix.toarray()) @ start, abs=1e-6)
    assert solver.stats["steps"] < 1000


@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-12])
def test_the_error_follows_the_tolerance(rtol):
    [found] = integrator(lambda t, y: y, [1], [50], options=Options(rtol=rtol)).advance(50)
    assert rtol / 10 < abs(found / np.exp(50) - 1) < 50 * rtol


def test_a_restart_replaces_the_state():
    solver = integrator(lambda t, y: -y, [1], [0, 2])
    solver.restart(np.append(solver.advance(1, stop=1), 5.0))
    assert solver.advance(2) == pytest.approx([np.exp(-2), 5 / np.e])


def test_a_step_can_be_redone_from_a_longer_vector():
    def redo(before, after):
        return np.append(before, before) if len(after) == 1 and after[0] > 2 else None

    assert integrator(lambda t, y: y, [1], [0, 2], redo=redo).advance(2) == pytest.approx([np.exp(2)] * 2)


def test_a_blow_up_is_named_with_its_time():
    with pytest.raises(Breakdown) as caught:
        integrator(lambda t, y: y * y, [0.1, 0.5], [0, 5]).advance(5)
    assert (caught.value.code, caught.value.entry) == ("E0502", 1)
    assert caught.value.time == pytest.approx(2)


def test_endless_switching_is_an_error():
    with pytest.raises(Breakdown) as caught:
        integrator(lambda t, y: np.where(y > 5, -1.0, 1.0), [1], [0, 100]).advance(100)
    assert caught.value.code == "E0701"
    assert caught.value.time == pytest.approx(4, abs=0.1)


def test_progress_is_reported_and_work_can_be_cancelled():
    done = []
    monitor = Monitor(done.append)
    solver = integrator(lambda t, y: -y, [1], [0, 5, 10], monitor)
    solver.advance(5)
    assert done == sorted(done) and done[-1] >= 0.5
    monitor.cancelled.set()
    with pytest.raises(Cancelled):
        solver.advance(10)
