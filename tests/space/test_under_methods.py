"""Shortcuts for grids and complete graphs must not be taken on spaces that only look like them."""

from itertools import permutations

import numpy as np
import pytest
from scipy.linalg import expm

import slang
from slang.diagnostics import MethodError

MODEL = """
agent A = (move, 1 / edge.distance).A@nb
init A[6] where index == 0
"""
SPACES = {
    "places('p.csv')": ([(0, 0), (3, 0), (0, 1), (1, 1)], np.inf),
    "raster('r.csv', radius = 2, spacing = 1)": ([(0, 0), (0, 2), (1, 0), (1, 1), (1, 2)], 2),
    "grid(1, 4, neighbours = full, spacing = 1)": ([(0, k) for k in range(4)], np.inf),
    "line(4, radius = 2, border = absorbing, spacing = 1)": ([(0, k) for k in (0, 1, 2, 3, -1, -2, 4, 5)], 2),
}
RUNS = 4000


def expected(form, size):
    """Each individual walks by itself, and stays where it lands beyond the border."""
    points, reach = SPACES[form]
    rates = np.zeros((len(points), len(points)))
    for i, j in permutations(range(len(points)), 2):
        if i < size and (apart := np.hypot(*np.subtract(points[i], points[j]))) <= reach:
            rates[i, j] = 1 / apart
    return 6 * expm((rates - np.diag(rates.sum(axis=1))) * 0.5)[0, :size]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text("id,x,y\na,0,0\nb,3,0\nc,0,1\nd,1,1\n")
    (tmp_path / "r.csv").write_text("1,,1\n1,1,1\n")


@pytest.mark.parametrize("method", ["ode", "moments", "ssa", "tau"])
@pytest.mark.parametrize("form", SPACES)
def test_a_walk_has_the_mean_of_the_matrix_exponential(form, method):
    options = {"ode": {}, "moments": {"resolve": "location"}}.get(method, {"runs": RUNS, "seed": 1})
    result = slang.parse(MODEL, form).run(method, until=0.5, by="location", **options)
    noise = result.sd("A")[-1] / RUNS**0.5 if "runs" in options else 0
    assert (np.abs(result["A"][-1] - expected(form, len(result["A"][-1]))) <= 4 * noise + 1e-4).all()


@pytest.mark.parametrize("form", SPACES)
def test_pde_refuses_them(form):
    with pytest.raises(MethodError, match="no diffusion limit"):
        slang.parse(MODEL, form).run("pde", until=1)
