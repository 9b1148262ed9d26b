"""Models that the package `comp` puts together."""

import numpy as np
import pytest

import slang
from slang.sbml import import_sbml
from tests.sbml.builder import Sbml

PACKAGE = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
SHARING = '<comp:replacedElement comp:submodelRef="{}" comp:idRef="{}"/>'


def submodels(**models):
    parts = (f'<comp:submodel comp:id="{name}" comp:modelRef="{model}"/>' for name, model in models.items())
    return f"<comp:listOfSubmodels>{''.join(parts)}</comp:listOfSubmodels>"


def document(body, library):
    core = 'xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"'
    return f'<sbml {core} {PACKAGE}>\n<model id="main">\n{body}</model>\n{library}</sbml>'


def defined(**bodies):
    models = (f'<comp:modelDefinition id="{k}">{body}</comp:modelDefinition>' for k, body in bodies.items())
    return f"<comp:listOfModelDefinitions>{''.join(models)}</comp:listOfModelDefinitions>"


def external(source):
    model = f'<comp:externalModelDefinition comp:id="decay" comp:source="{source}"/>'
    return f"<comp:listOfExternalModelDefinitions>{model}</comp:listOfExternalModelDefinitions>"


def body_of(sbml):
    return sbml.text.partition('<model id="example">')[2].partition("</model>")[0]


def two_cells(replaced="k"):
    """The second has k = 2."""
    sharing = f"<comp:listOfReplacedElements>{SHARING.format('two', replaced)}</comp:listOfReplacedElements>"
    fast = f'<parameter id="fast" value="2" constant="true">{sharing}</parameter>'
    return f"<listOfParameters>{fast}</listOfParameters>{submodels(one='decay', two='decay')}"


DECAY = Sbml(3, 1).decaying()


@pytest.fixture
def imported(tmp_path):
    def through_a_file(body, library):
        folder = tmp_path / "a folder"
        folder.mkdir()
        (folder / "part.xml").write_text(DECAY.text)
        (folder / "deep.xml").write_text("<a>" * 100_000)
        (folder / "model.xml").write_text(document(body, library))
        return import_sbml(folder / "model.xml")

    return through_a_file


@pytest.mark.parametrize(
    "library", [defined(decay=body_of(DECAY)), external("part.xml")], ids=["own", "file"]
)
def test_each_submodel_gets_its_own_species_and_its_replacements(library, imported):
    result = slang.parse(imported(two_cells(), library)).run("ode", until=2)
    assert result["one__A"] == pytest.approx(3 * np.exp(-0.5 * result.times), rel=1e-5)
    assert result["two__A"] == pytest.approx(3 * np.exp(-2 * result.times), rel=1e-5)


def doubling(levels):
    inner = {f"m{k}": submodels(a=f"m{k + 1}", b=f"m{k + 1}") for k in range(levels)}
    return defined(**inner, **{f"m{levels}": body_of(DECAY)})


REFUSED = {
    "`decay` is not defined": (two_cells(), ""),
    "contains itself": (two_cells(), defined(decay=submodels(again="decay"))),
    "`main` contains itself": (submodels(me="main"), ""),
    "itself": (two_cells(), external("model.xml")),
    "is missing": (two_cells(), external("gone.xml")),
    "nested over": (two_cells(), external("deep.xml")),
    "a submodel at": (two_cells(), external("urn:miriam:biomodels.db:BIOMD0000000001")),
    "nothing": (two_cells(replaced="nothing"), defined(decay=body_of(DECAY))),
    "elements in all": (submodels(top="m0"), doubling(25)),
}


@pytest.mark.parametrize("words", REFUSED)
def test_submodels_that_cannot_be_put_together_get_a_coded_message(words, imported):
    with pytest.raises(slang.SlangError) as caught:
        imported(*REFUSED[words])
    assert caught.value.code in ("E1202", "E1203")
    assert words in caught.value.diagnostics[0].message.rpartition(".xml` as SBML")[2]
