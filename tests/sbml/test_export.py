import numpy as np
import pytest

import slang
from slang.network.expressions import FUNCTIONS
from slang.sbml import export_sbml, import_sbml
from tests.sbml.builder import libsbml, solve

MODELS = {
    "agents, counters and awkward names": """
        param β = 0.4, ratio = 0.1
        agent S = infect?.I
        agent I = (infect!, β / (S + I + R)).I + (recover, ratio).R
        agent R = (meet!, 0.01).nil + meet?.nil
        init S[99] || I[1]
        observe cases = fired(infect), odd = round(S / 7) % 3 + (I > 2) + log10(S) + sqrt(min(S, I))
    """,
    "a reactant that runs out, and 0/0": """
        agent A, B, C
        rule use: A -> B rate 2
        rule idle: C -> B rate C / C
        init A[5]
    """,
    "an absorbing grid": """
        space grid(2, 3, border = absorbing)
        param m = 0.1 + 0.1 * col
        agent S = (move, m).S@nb + infect?.I + (catch, 0.01 * sum(nb.I * nb.m) + 0.001 * total(I)).I
        agent I = (infect!@nb, 0.02).I
        init S[20]; init I[3] where index == 0
        observe share = total(I) / total(S + I)
    """,
    "a weighted graph, sets and a series": """
        space graph("flows.csv", directed = true)
        set age = {young, old}
        param size(a: age) = [30, 10], steps = series("c.csv"), ramp = series("c.csv", interpolate = linear)
        agent S(a: age) = (move, edge.weight * steps).S(a)@nb + (fall, ramp * sum(b in age: S(b)) / 100).I
        agent I
        init S(a: age)[size(a)]
        at 3.1: S -> I with count 4 where index > 0
    """,
    "reversible rules and signed agents": """
        space line(2, border = absorbing)
        signed agent X = (move, 0.1).X@nb
        signed agent V
        agent A, B, C
        rule push: nil -> X rate V
        rule pull: V -> nil rate X
        rule turn: A <-> B rate A, 2 * B
        rule leak: B <-> C@nb rate 0.3 * (B - nb.C)
        rule feed: nil -> C rate 0.2 * X^2
        init X[-1 - index] || A[5]
        at 3.1: V = V - 2
    """,
    "events": """
        space line(2)
        param k = 0.3, half = k / 2, boost = 1
        agent A = (decay, half * boost * (1 + index)).B
        agent B, C
        init A[100]; init A -> C with probability 0.1
        at 1.1 every 2.7: B -> A with probability 0.3, B -> C with probability 0.2
        at 1.1: C = 2 * C + B
        when A < 50 once: boost = 2 * boost
        when total(A) < 60: k = k / 3
    """,
}


@pytest.fixture(autouse=True)
def in_a_folder_with_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flows.csv").write_text("from,to,weight\nNew York,b,0.1\nb,c,0.2\nc,New York,0.4\nc,b,0.05\n")
    (tmp_path / "c.csv").write_text("time,value\n0,1\n2,0.2\n5,0.7\n")


@pytest.mark.parametrize("name", MODELS)
def test_libsbml_validates_the_file_and_libroadrunner_finds_our_solution(name):
    model = slang.parse(MODELS[name])
    text = export_sbml(model.network)
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    faults = [document.getError(k) for k in range(document.getNumErrors())]
    assert [fault.getMessage() for fault in faults if fault.isError() or fault.isFatal()] == []
    elements = [*document.getModel().getListOfSpecies(), *document.getModel().getListOfParameters()]
    solved = solve(text, [element.getId() for element in elements], 10, 21)
    result = model.run("ode", until=10, every=0.5)
    for column in result.columns:
        copies = [
            solved[each.getId()] for each in elements if each.getName().split("@")[0].split("(")[0] == column
        ]
        places = 1 if column == "share" else model.network.space.size
        assert np.sum(copies, axis=0) / places == pytest.approx(result[column], rel=1e-4, abs=1e-4), column


@pytest.mark.parametrize("name", list(MODELS)[:3])
def test_a_model_comes_back_from_sbml_with_its_solution(name, tmp_path):
    model = slang.parse(MODELS[name])
    (tmp_path / "model.xml").write_text(export_sbml(model.network), encoding="utf-8")
    back = slang.parse(import_sbml(tmp_path / "model.xml")).run("ode", until=10)
    first = model.network.species[0].name
    total = sum(back[column] for column in back.columns if column.split("_")[0] == first)
    assert total == pytest.approx(model.run("ode", until=10, total=True)[first], rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("space", ["grid(300, 300)", "complete(20_000)"])
def test_too_large_a_space_is_refused(space):
    network = slang.parse(f"space {space}\nagent A = (move, 1).A@nb").network
    with pytest.raises(slang.SlangError) as caught:
        export_sbml(network)
    assert caught.value.code == "E1204"


def test_every_function_keeps_its_value_there_and_back(tmp_path):
    columns = {f"of_{name}": f"{name}({', '.join(['X', 't'][:arity])})" for name, arity in FUNCTIONS.items()}
    observed = ", ".join(f"{column} = {call}" for column, call in columns.items())
    model = slang.parse(f"agent X = (decay, 1).nil\ninit X[0.9]\nobserve {observed}")
    (tmp_path / "model.xml").write_text(export_sbml(model.network))
    again = slang.parse(import_sbml(tmp_path / "model.xml"))
    expected, found = (each.run("ode", times=[0, 1]) for each in (model, again))
    for column in columns:
        assert found[column] == pytest.approx(expected[column]), column
