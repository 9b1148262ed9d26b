"""Small SBML files from a few lines of Python, and libRoadRunner's solution of any."""

import numpy as np
import pytest

libsbml = pytest.importorskip("libsbml")
roadrunner = pytest.importorskip("roadrunner")
roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)


def formula(text):
    node = libsbml.parseL3Formula(text)
    assert node is not None, libsbml.getLastParseL3Error()
    return node


def fill(element, **attributes):
    for name, value in attributes.items():
        getattr(element, f"set{name[0].upper()}{name[1:]}")(formula(value) if name == "math" else value)
    return element


class Sbml:
    """A compartment `cell` of size 2, with the species A = 3 and B = 1, and the parameter k = 0.5."""

    def __init__(self, level=3, version=2):
        self.document = libsbml.SBMLDocument(level, version)
        self.model = fill(self.document.createModel(), id="example")
        fill(self.model.createCompartment(), id="cell", size=2, constant=True, spatialDimensions=3)
        self.species("A", 3).species("B", 1).parameter("k", 0.5)

    def species(self, name, amount, **attributes):
        usual = {"hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
        fill(
            self.model.createSpecies(),
            id=name,
            compartment="cell",
            initialAmount=amount,
            **usual | attributes,
        )
        return self

    def parameter(self, name, value):
        fill(self.model.createParameter(), id=name, value=value, constant=True)
        return self

    def change(self, name, /, **attributes):
        fill(self.model.getElementBySId(name) if name else self.model, **attributes)
        return self

    def reaction(self, reactants, products, law, local=(), **attributes):
        name = f"r{self.model.getNumReactions() + 1}"
        reaction = fill(
            self.model.createReaction(), **{"id": name, "reversible": False, "fast": False} | attributes
        )
        for create, side in ((reaction.createReactant, reactants), (reaction.createProduct, products)):
            for species, amount in side.items():
                fill(
                    create(),
                    id=f"{name}{create.__name__[6]}{species}",
                    species=species,
                    stoichiometry=amount,
                    constant=True,
                )
        if law is not None:
            law = fill(reaction.createKineticLaw(), math=law)
        for key, value in dict(local).items():
            create = law.createLocalParameter if self.model.getLevel() == 3 else law.createParameter
            fill(create(), id=key, value=value)
        return self

    def rule(self, kind, variable, math):
        fill(getattr(self.model, f"create{kind}Rule")(), variable=variable, math=math)
        return self.change(variable, constant=False)

    def start(self, symbol, math):
        fill(self.model.createInitialAssignment(), symbol=symbol, math=math)
        return self

    def function(self, name, math):
        fill(self.model.createFunctionDefinition(), id=name, math=math)
        return self

    def event(self, trigger, assignments, initial=True, early=True, delay=None, priority=None, lasting=True):
        event = fill(
            self.model.createEvent(), id=f"e{self.model.getNumEvents()}", useValuesFromTriggerTime=early
        )
        fill(event.createTrigger(), math=trigger, initialValue=initial, persistent=lasting)
        for create, math in ((event.createDelay, delay), (event.createPriority, priority)):
            if math is not None:
                fill(create(), math=math)
        for variable, math in assignments.items():
            fill(event.createEventAssignment(), variable=variable, math=math)
            self.change(variable, constant=False)
        return self

    def decaying(self):
        return self.reaction({"A": 1}, {"B": 1}, "cell * k * A")

    @property
    def text(self):
        return libsbml.writeSBMLToString(self.document)


def solve(text, names, until, points):
    """Amounts and values by libRoadRunner, by name."""
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-12
    return dict(zip(names, np.array(runner.simulate(0, until, points, list(names))).T, strict=True))
