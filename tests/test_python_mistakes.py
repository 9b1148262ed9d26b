import pytest

import slang

MISTAKES = {
    "params={'beta'": lambda model: model.run("ode", beta=1),
    "slang.load": lambda model: model.run("ode", space="line(3)"),
    "on the result": lambda model: model.run("ode", plot="a.png"),
    "it is for `run`": lambda model: model.equations("ode", until=3),
    "give a function": lambda model: model.run("ode", progress=True),
    "no method `5`": lambda model: model.compare(5),
    "2 runs or more": lambda model: model.compare("ode", runs=1),
    "standard model, use": lambda model: slang.parse("flu.sir"),
    "slang.parse": lambda model: slang.load(model.text),
}


@pytest.mark.parametrize("hint", MISTAKES)
def test_a_mistaken_call_says_what_to_write(hint):
    with pytest.raises(slang.UsageError) as caught:
        MISTAKES[hint](slang.load("std:sir"))
    assert hint in str(caught.value)
