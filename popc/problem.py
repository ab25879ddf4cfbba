"""The public `Problem` class, which is a SymPy view of the exact model, and the functions that read one."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from popc.display.latex import latex_model
from popc.grammar.pop.writing.functions import cancelled_denominators, own_variables, written_form
from popc.grammar.read import parse_model, read_model
from popc.grammar.shared.complex_names import complex_names, declared_variables
from popc.grammar.shared.expansion.sos.statements import needs_mark_of_claim
from popc.grammar.shared.lifting.graph import nested_in
from popc.ir.algebra.words import OPERATOR_KINDS, PAULI_KINDS
from popc.ir.limits import Limits
from popc.ir.model import Constraint, Model, Variable
from popc.ir.polynomial import Polynomial, Rational
from popc.ir.reading import WrittenProblem
from popc.ir.runtime.files import write_atomically


class Problem:
    """A polynomial optimization problem or a sums-of-squares program.

    Build one from SymPy expressions, or get one from `read` or `parse`. Coefficients are kept exactly, and a float
    means the decimal that it prints as. A plain symbol is real. A symbol with `commutative=False` is a Hermitian
    operator, and so is a `HermitianOperator`.

    Args:
        objective: A polynomial, or an expression with ratios, powers, `Abs`, `Min`, `Max`, `sin`, `cos` and `tan`.
            With None, any feasible point is sought.
        constraints: SymPy relations, written with `<=`, `>=` or `sympy.Eq`, and operator inequalities from `positive`.
        bounds: One pair `(lower, upper)` for all variables, or a mapping to such pairs from symbols, `IndexedBase`
            families or `MatrixSymbol`s. None stands for a missing end. An operator's bounds confine its spectrum.
        sense: "minimize" or "maximize".
        binary: The symbols that are 0 or 1, and the operators that are projectors.
        spin: The symbols that are -1 or 1, and the operators that square to 1.
        integer: The symbols that are whole numbers.
        complex: The symbols that are complex numbers. Those that were made with `complex=True` need not be listed.
        commuting: Tuples of operators, or of lists or `IndexedBase` families of them. Each operator commutes with those
            in the other items of its tuple, as in `[(A, B)]` or `[([A1, A2], [B1, B2])]`. In a tuple of one list, its
            operators commute with each other.
        pauli: The triples `(X, Y, Z)` of operators that are the Pauli matrices of a qubit. A triple of equally long
            lists, or of `IndexedBase` families, has a qubit for each index.
        variables: The symbols in the order that results should use. The default is the natural order of their names.
        decisions: The unknown numbers of a sums-of-squares program. Those from `unknown` need not be listed.
        nonnegative: The claims of a sums-of-squares program: polynomials that must be nonnegative on the whole domain,
            relations, or claims from `on`.
        psd: Symmetric or Hermitian SymPy matrices that must be positive semidefinite.
        patterns: Monomial patterns from `popc.patterns`, to add to the relaxation.
        sets: The sets of symbols on which the pass `copositive` builds its blocks, such as `[[x, y], [y, z]]`.
        limits: The limits on the size of the expanded problem.

    Raises:
        PopcError: An argument cannot be read, such as a string, a strict inequality or the function `exp`.
        LimitError: The expanded problem is past one of the `limits`.
    """

    model: Model
    """The problem in popc's exact internal form, which the passes read."""

    def __init__(
        self,
        objective: Any = None,
        constraints: Iterable[Any] = (),
        *,
        bounds: Mapping[Any, tuple[Any, Any]] | tuple[Any, Any] | None = None,
        sense: str = "minimize",
        binary: Iterable[Any] = (),
        spin: Iterable[Any] = (),
        integer: Iterable[Any] = (),
        complex: Iterable[Any] = (),
        commuting: Iterable[Any] = (),
        pauli: Iterable[Any] = (),
        variables: Iterable[Any] | None = None,
        decisions: Iterable[Any] = (),
        nonnegative: Iterable[Any] = (),
        psd: Iterable[Any] = (),
        patterns: Iterable[Any] = (),
        sets: Iterable[Iterable[Any]] = (),
        limits: Limits | None = None,
    ) -> None:
        from popc.grammar.sympy.algebra_readers import read_arguments
        from popc.grammar.sympy.arguments import ProblemArguments

        given = ProblemArguments(
            objective=objective,
            constraints=constraints,
            bounds={} if bounds is None else bounds,
            sense=sense,
            kinds={"binary": binary, "spin": spin, "integer": integer, "decision": decisions, "complex": complex},
            variables=variables,
            nonnegative=nonnegative,
            psd=psd,
            patterns=patterns,
            sets=sets,
            commuting=commuting,
            pauli=pauli,
        )
        self.model, self._given_symbols = read_arguments(given, limits or Limits())

    @classmethod
    def from_model(cls, model: Model) -> Problem:
        """Wrap a model in popc's internal form, such as another problem's `model`, as a problem."""
        problem = cls.__new__(cls)
        problem.model = model
        problem._given_symbols = {}
        return problem

    @cached_property
    def symbols(self) -> list[Any]:
        """A SymPy symbol for each variable of the model, in its order. They are the user's own, if there are any.

        The two variables of an angle a have the expressions sin(a) and cos(a). Those of a complex variable z have z and
        conjugate(z), or else re(z) and im(z). The imaginary unit has `I`.
        """
        from popc.grammar.sympy.export import on_circle, symbols_of

        symbols = symbols_of(self.model.variables, self._given_symbols)
        for angle in self.model.reading.angles if self.model.as_written else ():
            symbols[angle.sine], symbols[angle.cosine] = on_circle(self._symbol(angle.name), angle.frequency)
        return symbols

    def _symbol(self, name: str) -> Any:
        import sympy

        return self._given_symbols[name] if name in self._given_symbols else sympy.Symbol(name)

    @cached_property
    def _written(self) -> WrittenProblem:
        """The problem with its functions, which the attributes below describe. Without any, that is the model."""
        return written_form(self.model) or WrittenProblem(self.model, {}, ())

    @cached_property
    def _declared(self) -> list[tuple[Any, Variable]]:
        """The variables as the constructor takes them, each with its symbol."""
        from popc.grammar.sympy.export import declared_symbols

        return declared_symbols(own_variables(self._written), self._given_symbols)

    @cached_property
    def _meanings(self) -> dict[int, Any]:
        """The SymPy symbol or function for each variable of the written problem."""
        from popc.grammar.sympy.export import symbols_of, with_functions

        symbols = symbols_of(own_variables(self._written), self._given_symbols)
        return with_functions(dict(enumerate(symbols)), self._written.functions)

    def _as_written(self, polynomial: Polynomial) -> Any:
        from popc.grammar.sympy.export import to_sympy

        return to_sympy(polynomial, self._meanings)

    def _in_the_state(self, polynomial: Polynomial, *, is_condition: bool = False) -> Any:
        """Convert an objective, a claim or a condition on the state. An expectation is explicit only where it must."""
        from popc.grammar.sympy.operator_terms import NormalizedTrace, StateExpectation

        expression = self._as_written(polynomial)
        if self.model.algebra and self.model.algebra.is_tracial:
            return NormalizedTrace(expression)
        return StateExpectation(expression) if is_condition else expression

    @property
    def variables(self) -> list[Any]:
        """The SymPy symbols of all variables in order, including decisions, angles and operators.

        If ratios are the problem's only functions, the variables that stand for them come last.
        """
        return [symbol for symbol, _ in self._declared]

    @property
    def symbols_by_name(self) -> dict[str, Any]:
        """The symbol of each of the `variables`, by the name that results give it."""
        return {variable.name: symbol for symbol, variable in self._declared}

    def _of_kind(self, *kinds: str) -> list[Any]:
        return [symbol for symbol, variable in self._declared if variable.kind in kinds]

    @property
    def binary(self) -> list[Any]:
        """The symbols of the variables that are 0 or 1, and of the operators that are projectors."""
        return self._of_kind("binary", "projector")

    @property
    def spin(self) -> list[Any]:
        """The symbols of the variables that are -1 or 1, and of the operators that were declared to square to 1."""
        return self._of_kind("spin", "involution")

    @property
    def integer(self) -> list[Any]:
        """The symbols of the general integer variables."""
        return self._of_kind("integer")

    @property
    def complex(self) -> list[Any]:
        """The symbols of the complex variables."""
        return self._of_kind("complex")

    @property
    def operators(self) -> list[Any]:
        """The noncommuting symbols of the operators, of whatever kind."""
        return self._of_kind(*OPERATOR_KINDS)

    @property
    def pauli(self) -> list[tuple[Any, Any, Any]]:
        """The Pauli matrices `(X, Y, Z)` of each qubit."""
        return list(zip(*map(self._of_kind, PAULI_KINDS)))

    @property
    def commuting(self) -> list[tuple[Any, Any]]:
        """The pairs of operators that were declared to commute. Those of different qubits are not listed."""
        pairs = sorted(self.model.algebra.commuting) if self.model.algebra else ()
        return [(self.symbols[first], self.symbols[second]) for first, second in pairs]

    @property
    def decisions(self) -> list[Any]:
        """The symbols of a program's decisions, including the coefficients of its unknown polynomials."""
        return self._of_kind("decision")

    def expression(self, polynomial: Polynomial) -> Any:
        """Convert a polynomial of the internal `model` to a SymPy expression in this problem's symbols."""
        from popc.grammar.sympy.export import to_sympy

        return to_sympy(polynomial, self.symbols)

    @property
    def sense(self) -> str:
        """The direction of the objective: "minimize" or "maximize"."""
        return self.model.sense

    @cached_property
    def objective(self) -> Any:
        """The expanded objective, as a SymPy expression."""
        return self._in_the_state(self._written.model.objective)

    @cached_property
    def constraints(self) -> list[Any]:
        """The scalar constraints, as SymPy relations of the forms `g >= 0` and `Eq(h, 0)`.

        The conditions on the state of a problem in operators come last, each with `expect` or `trace`.
        """
        import sympy

        model = self._written.model
        stated = [constraint for constraint in model.constraints if constraint.kind != "nonnegative"]
        relations = list(map(self._relation, stated))
        relations += [self._relation(condition, is_on_state=True) for condition in model.expectations]
        if model.is_sos_program:
            return [*relations, *self._lost_domains([constraint.polynomial for constraint in stated], relations)]
        functions = [Polynomial.monomial((number,)) for number in self._written.functions]
        poles = map(self._as_written, cancelled_denominators(self._written))
        relations += [sympy.Ge(pole**-2, 0, evaluate=False) for pole in poles]
        return [*relations, *self._lost_domains(functions, [self.objective, *relations])]

    def _lost_domains(self, polynomials: Sequence[Polynomial], expressions: Sequence[Any]) -> list[Any]:
        """Return p >= 0 for each power of p in the polynomials that SymPy has simplified out of the expressions."""
        import sympy

        functions = self._written.functions
        if not functions:
            return []
        kept = {power.base for each in expressions for power in each.atoms(sympy.Pow) if not power.exp.is_Integer}
        powers = [
            functions[number] for number in nested_in(polynomials, functions) if functions[number].name == "power"
        ]
        bases = dict.fromkeys(self._as_written(power.arguments[0]) for power in powers)
        return [sympy.Ge(base, 0, evaluate=False) for base in bases if base not in kept and base.free_symbols]

    def _relation(self, constraint: Constraint, *, is_on_state: bool = False) -> Any:
        import sympy

        relation = sympy.Ge if constraint.kind == "inequality" else sympy.Eq
        polynomial = constraint.polynomial
        left = self._in_the_state(polynomial, is_condition=True) if is_on_state else self._as_written(polynomial)
        return relation(left, 0, evaluate=False)

    @property
    def nonnegative(self) -> list[Any]:
        """The scalar claims of a program. A claim with a domain of its own is wrapped as `popc.on` wraps it."""
        claims = (constraint for constraint in self._written.model.constraints if constraint.kind == "nonnegative")
        return [self._on(self._in_the_state(claim.polynomial), [claim.polynomial], claim.domain) for claim in claims]

    def _on(
        self, claim: Any, parts: Sequence[Polynomial], domain: Sequence[Constraint], *, is_marked: bool = False
    ) -> Any:
        """Wrap the expression of a claim with its domain. `parts` are the polynomials from which it was made."""
        from popc.grammar.sympy.sos_terms import On

        relations = list(map(self._relation, domain))
        relations += self._lost_domains([*parts, *(each.polynomial for each in domain)], [claim, *relations])
        return On(claim, tuple(relations)) if relations or is_marked else claim

    @property
    def psd(self) -> list[Any]:
        """The SymPy matrices that must be positive semidefinite, in the form that the constructor takes."""
        import sympy

        matrices = []
        for stated in self._written.model.matrices:
            rows = [list(map(self._as_written, row)) for row in stated.matrix]
            is_marked = needs_mark_of_claim(stated, self._written.model.variables)
            entries = [entry for row in stated.matrix for entry in row] if stated.is_claim else []
            matrices.append(self._on(sympy.Matrix(rows), entries, stated.domain, is_marked=is_marked))
        return matrices

    @property
    def unknowns(self) -> dict[str, Any]:
        """The unknown polynomials of a program, as SymPy expressions by name."""
        return {name: self._as_written(polynomial) for name, polynomial in self._written.model.unknowns}

    @property
    def sets(self) -> list[set[Any]]:
        """The sets of symbols that were given for the pass `copositive`."""
        from popc.grammar.sympy.export import without_parts

        return [{without_parts(self._meanings[each]) for each in members} for members in self._written.model.sets]

    @property
    def bounds(self) -> dict[Any, tuple[Any, Any]]:
        """The pair `(lower, upper)` of each symbol that has a bound. None stands for a missing end."""
        return {
            symbol: (_sympy_bound(variable.lower), _sympy_bound(variable.upper))
            for symbol, variable in self._declared
            if variable.lower is not None or variable.upper is not None
        }

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the expanded problem in the .pop language.

        Args:
            path: The file to write.

        Raises:
            PopcError: The file cannot be written.
        """
        from popc.grammar.pop.writing.writer import format_model

        write_atomically(path, [format_model(self.model)])

    def __repr__(self) -> str:
        model = self.model
        count = len(model.constraints) + len(model.matrices) + len(model.expectations)
        return f"<Problem: {model.sense}, degree {_degree(model)}, {_census(model)}, {count} constraints>"

    def _repr_latex_(self) -> str:
        return latex_model(self.model)


def _degree(model: Model) -> int:
    """Return the highest degree of a model's terms, to which the imaginary unit does not add."""
    if model.algebra is None:
        return model.degree
    return max(map(len, map(model.algebra.without_unit, model.support())), default=0)


def _census(model: Model) -> str:
    """Count the real variables, the complex ones and the operators, as text."""
    declared = declared_variables(model.variables).values()
    operators = sum(variable.kind in OPERATOR_KINDS for variable in declared)
    complex_ = len(complex_names(model.variables))
    counts = {"variables": len(declared) - operators - complex_, "complex variables": complex_, "operators": operators}
    return ", ".join(f"{count} {what}" for what, count in counts.items() if count) or "0 variables"


def _sympy_bound(bound: Rational | None) -> Any:
    from popc.grammar.sympy.export import to_sympy

    return None if bound is None else to_sympy(bound)


def read(
    path: str | os.PathLike[str], parameters: Mapping[str, object] | None = None, *, limits: Limits | None = None
) -> Problem:
    """Read a problem from a .pop, GAMS, AMPL .nl, POEMA or MATPOWER file.

    Args:
        path: The file, or "-" for standard input. Its extension decides the format, or else its content does.
        parameters: Values that override the `param` lines of a .pop file: numbers, arrays, or file names of tables.
        limits: The limits on the size of the expanded problem.

    Returns:
        The problem.

    Raises:
        PopcError: The file cannot be opened or has an error. The exception has the `cause` and the `location`.
        LimitError: The expanded problem is past one of the `limits`.
    """
    return Problem.from_model(read_model(path, parameters, limits or Limits()))


def parse(
    text: str,
    parameters: Mapping[str, object] | None = None,
    *,
    limits: Limits | None = None,
    folder: str | os.PathLike[str] | None = None,
) -> Problem:
    """Read a problem from text, in the .pop language or any other text format that `read` accepts.

    Args:
        text: The problem. It is never run as code.
        parameters: Values that override its `param` lines, as for `read`.
        limits: The limits on the size of the expanded problem.
        folder: The folder of the tables and included files that the text names. Without it, the text may name none.

    Returns:
        The problem.

    Raises:
        PopcError: The text has an error. The exception has the `cause` and the `location`.
        LimitError: The expanded problem is past one of the `limits`.
    """
    return Problem.from_model(parse_model(text, parameters, limits or Limits(), folder=folder))
