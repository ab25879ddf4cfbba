import stress
from flint import fmpq
from known.algebra import polynomial, value_at
from known.cases import Program, Quotient
from known.complex_variables import COMPLEX_FAMILIES
from known.functions import FUNCTION_FAMILIES
from known.operators import OPERATOR_FAMILIES

import popc


def test_the_text_states_the_case():
    not_real_polynomials = {*FUNCTION_FAMILIES, *COMPLEX_FAMILIES, *OPERATOR_FAMILIES}
    for seed in range(60):
        _, known = stress.draw_problem(seed, [name for name in stress.FAMILY_NAMES if name not in not_real_polynomials])
        model = popc.parse(known.text()).model
        point = [fmpq(k + 2, 7) for k in range(len(model.variables))]
        named = {variable.name: value for variable, value in zip(model.variables, point)}
        if isinstance(known, Quotient):
            continue
        assert str(model.cost(point)) == str(value_at(known.cost, named))
        if isinstance(known, Program) and known.statements == Program.statements:
            claim = known.subject.cost * polynomial(known.weight) + polynomial(known.offset)
            assert str(model.constraints[-1].polynomial(point)) == str(value_at(claim, named))
