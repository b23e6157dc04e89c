import pytest

from mimo_core import (
    InputError,
    analyse_rga,
    check_requirements,
    from_gains,
    load_plant,
    pair,
    simulate,
)
from tests.examples import plant_of

WOOD_BERRY = pair(load_plant("wood-berry"), include_inadmissible=True)
NO_PAIRING = pair(from_gains([[0.5, 0.5, -0.004], [1, 2, -0.01], [-30, -250, 1]]))


def holds(result, gate):
    (requirement,) = check_requirements(result, [gate])
    return requirement.holds


@pytest.mark.parametrize(
    ("gate", "expected"),
    [
        ("recommended.rga_number < 5", True),
        ("recommended.rga_number>=4.1", False),
        ("search.admissible == 1", True),
        ("recommended.integrity == true", True),
        ("recommended.integrity != Yes", False),
        ("recommended.dic == 'yes'", True),
        ("recommended.pairing.xD == R", True),
        ("recommended.pairing == xB=S, xD=R", True),
        ("recommended.pairing == xD=S,xB=R", False),
        ("plant.name == Wood-Berry column", True),
        ("candidates.# == 2", True),
        ("candidates[1].admissible == false", True),
        ("candidates.-1.niederlinski < 0", True),
        ("candidates.*.admissible == true", False),
        ("candidates.0.relative_gains.* > 2", True),
        ("warnings.*.code != no-integrity", True),
        ("warnings.*.code == no-integrity", False),
    ],
)
def test_a_gate_compares_what_its_path_leads_to(gate, expected):
    assert holds(WOOD_BERRY, gate) is expected


@pytest.mark.parametrize(
    "gate",
    [
        "recommended.rga_number < 5",
        "recommended.dic != no",
        "candidates.0.rga_number > 0",
        "candidates.*.rga_number > 0",
        "recommended == null",
    ],
)
def test_a_null_or_missing_value_fails(gate):
    assert not holds(NO_PAIRING, gate)


@pytest.mark.parametrize("result", [WOOD_BERRY, NO_PAIRING], ids=["with values", "under a null"])
@pytest.mark.parametrize(
    ("gate", "message"),
    [
        ("recommended.rga_numbr < 5", "Did you mean rga_number"),
        ("warnings.*.cod != x", "Did you mean code"),
        ("candidates.first.rga_number < 5", "is a list"),
        ("recommended.rga_number.value < 5", "single value"),
        ("warnings.*.code != no_integrity", "Did you mean no-integrity"),
        ("recommended.pairing.xD != r", "names 'r'"),
        ("recommended.pairing != xD=R", "leaves out a loop"),
        ("recommended.dic != noo", "Did you mean no"),
        ("recommended.integrity != flase", "Did you mean false"),
        ("recommended.rga_number != five", "is a number"),
        ("recommended.rga_number != nan", "is a number"),
        ("recommended.dic > no", "== or !="),
        ("search != 1", "has parts"),
        ("candidates != 1", "many values"),
        ("recommended.rga_number = 5", "PATH OP VALUE"),
        ("recommended.rga_number <", "PATH OP VALUE"),
    ],
)
def test_a_mistake_in_a_gate_never_passes(result, gate, message):
    with pytest.raises(InputError, match=message):
        holds(result, gate)


def test_a_name_or_an_index_that_the_result_lacks_is_unknown():
    with pytest.raises(InputError, match="Did you mean xD"):
        holds(WOOD_BERRY, "recommended.pairing.xd != S")
    with pytest.raises(InputError, match="2 items"):
        holds(WOOD_BERRY, "candidates.2.rga_number < 5")


def test_names_with_dots_and_complex_values():
    response = simulate(plant_of(outputs=["TC.101"], G=[["2 / (s + 1)"]]), steps=["u1"])
    assert all(
        holds(response, gate)
        for gate in ("measures.TC.101.final > 1.99", "outputs.TC.101.0 == 0", "iae.TC.101 > 0")
    )
    assert holds(analyse_rga(load_plant("wood-berry"), omega=[0.1]), "frequencies.0.rga.0.0.im < 0")
