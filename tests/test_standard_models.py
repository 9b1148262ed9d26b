"""Each standard model runs under each method, or is told why it can't."""

import numpy as np
import pytest

import slang
from slang.methods.table import METHODS
from slang.standard_models import standard_models

EXTRA = {
    "binomial": {"step": 1e-3},
    "hybrid": {"focus": "index == 0", "background": "ode"},
    "moments": {"closure": "linearisation"},
}


@pytest.mark.parametrize("name", standard_models())
def test_every_method_starts_where_the_ode_does_or_refuses(name):
    model = slang.load(f"std:{name}")
    assert model.warnings == ()
    fluid = model.run("ode", times=[0, 1e-3])
    for method in METHODS:
        try:
            result = model.run(method, times=[0, 1e-3], **EXTRA.get(method, {}))
        except slang.MethodError as error:
            assert "methods that apply" in str(error)
            continue
        assert all(np.isfinite(result[column]).all() for column in fluid.columns)
        if METHODS[method].solve and method != "master":
            for agent in fluid.provenance.agents:
                assert result[agent][0] == pytest.approx(fluid[agent][0], rel=2e-3), (method, agent)
