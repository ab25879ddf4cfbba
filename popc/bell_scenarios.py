"""Bell scenarios, as problems in projectors for the hierarchy of Navascués, Pironio and Acín (2008)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from numbers import Integral
from string import ascii_uppercase
from typing import Any

import sympy

from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.operators import expect
from popc.problem import Problem

Party = int | str
"""A party's number from 0, or its letter."""


def bell(
    parties: int, settings: int | Sequence[int], outcomes: int | Sequence[int | Sequence[int]] = 2
) -> BellScenario:
    """Describe a Bell scenario, in which separated parties measure a shared quantum state of any dimension.

    Args:
        parties: The number of parties. They are called A, B, C and so on.
        settings: The number of measurements from which a party chooses, or a list of one for each party.
        outcomes: The number of outcomes of a measurement, or a list of one for each party. A party's entry may itself
            be a list, of one for each of its settings.

    Returns:
        The scenario, which gives probabilities and correlators, and makes a `Problem` of them.

    Raises:
        PopcError: A count is not a whole number or is too small, or a list has the wrong length.
        LimitError: The number of projectors is past the default `Limits`.
    """
    if _count(parties, "parties", least=1) > len(ascii_uppercase):
        raise PopcError(f"a Bell scenario has at most {len(ascii_uppercase)} parties, one for each letter")
    limits = Limits()
    table = []
    for own_settings, own_outcomes in zip(_spread(settings, parties, "party"), _spread(outcomes, parties, "party")):
        count = _count(own_settings, "settings", least=1)
        limits.check("variables", count, "a party has {} settings")
        table.append(tuple(_count(each, "outcomes", least=2) for each in _spread(own_outcomes, count, "setting")))
    limits.check("variables", sum(sum(row) - len(row) for row in table), "the scenario has {} projectors")
    return BellScenario(tuple(table))


@dataclass(frozen=True)
class BellScenario:
    """The measurements of a Bell scenario, as `bell` returns them.

    Parties, settings and outcomes are counted from 0, and a party may also be given by its letter. The projector of the
    party A for the setting x and the outcome a is the operator `A[x,a]`. The last outcome has no operator of its own.
    """

    outcomes: tuple[tuple[int, ...], ...]
    """The number of outcomes of each measurement, by party and setting."""

    @property
    def parties(self) -> list[str]:
        """The letters of the parties, which name the families of operators in `dense:words=A*B`."""
        return list(ascii_uppercase[: len(self.outcomes)])

    @property
    def settings(self) -> list[int]:
        """The number of settings of each party."""
        return list(map(len, self.outcomes))

    def projector(self, party: Party, setting: int, outcome: int) -> Any:
        """Return the operator of one outcome of a measurement. That of the last outcome is 1 less the others.

        Args:
            party: The party that measures.
            setting: Its choice of a measurement.
            outcome: The outcome.

        Returns:
            A SymPy expression in noncommuting symbols.

        Raises:
            PopcError: The scenario has no such party, setting or outcome.
        """
        operators = self._operators(self._number_of(party), setting)
        projectors = [*operators, 1 - sympy.Add(*operators)]
        return projectors[_index(outcome, len(projectors), "the outcomes of this measurement")]

    def observable(self, party: Party, setting: int) -> Any:
        """Return the operator that is 1 for the outcome 0 of a measurement, and -1 for the outcome 1.

        Args:
            party: The party that measures.
            setting: Its choice of a measurement.

        Returns:
            A SymPy expression in a noncommuting symbol.

        Raises:
            PopcError: The scenario has no such party or setting, or the measurement has more than two outcomes.
        """
        first, *others = self._operators(self._number_of(party), setting)
        if others:
            raise PopcError(f"an observable needs two outcomes, and this measurement has {len(others) + 2}")
        return 2 * first - 1

    def probability(
        self, outcomes: Sequence[int], settings: Sequence[int], parties: Iterable[Party] | None = None
    ) -> Any:
        """Return the probability p(outcomes | settings), or a marginal one.

        Args:
            outcomes: An outcome for each of the parties.
            settings: A setting for each of the parties.
            parties: For a marginal, the parties that it concerns, such as "A" or [0, 2]. The default is all.

        Returns:
            A SymPy expression for a real number, to use in the functional and the conditions of `problem`.

        Raises:
            PopcError: There is not one outcome and one setting for each party, or the scenario does not have them.
        """
        chosen = self._chosen(parties)
        measured = chosen, _one_each(settings, len(chosen), "setting"), _one_each(outcomes, len(chosen), "outcome")
        return expect(sympy.Mul(*map(self.projector, *measured)))

    def correlator(self, settings: Sequence[int], parties: Iterable[Party] | None = None) -> Any:
        """Return the expectation of the product of the parties' observables.

        Args:
            settings: A setting for each of the parties. Each must have two outcomes.
            parties: For a marginal, the parties that it concerns. The default is all.

        Returns:
            A SymPy expression for a real number, to use in the functional and the conditions of `problem`.

        Raises:
            PopcError: There is not one setting for each party, or `observable` refuses one.
        """
        chosen = self._chosen(parties)
        return expect(sympy.Mul(*map(self.observable, chosen, _one_each(settings, len(chosen), "setting"))))

    def problem(self, functional: Any = None, conditions: Iterable[Any] = (), *, sense: str = "maximize") -> Problem:
        """State the problem of the extreme quantum value of a Bell functional.

        The projectors of one measurement are orthogonal, and those of different parties commute.

        Args:
            functional: A linear combination of probabilities and correlators. With None, the problem asks whether the
                conditions can be met.
            conditions: SymPy relations between such combinations, written with `<=`, `>=` or `sympy.Eq`.
            sense: "maximize" or "minimize".

        Returns:
            The problem.

        Raises:
            PopcError: `Problem` refuses the functional or a condition, such as a product of two probabilities.
        """
        by_party = [list(self._measurements(party)) for party in range(len(self.outcomes))]
        families = [[operator for measurement in own for operator in measurement] for own in by_party]
        orthogonal = [
            sympy.Eq(first * second, 0, evaluate=False)
            for own in by_party
            for measurement in own
            for first, second in combinations(measurement, 2)
        ]
        return Problem(
            functional,
            [conditions, orthogonal],
            sense=sense,
            binary=[operator for family in families for operator in family],
            commuting=list(combinations(families, 2)),
        )

    def _measurements(self, party: int) -> Iterator[list[Any]]:
        return (self._operators(party, setting) for setting in range(self.settings[party]))

    def _operators(self, party: int, setting: int) -> list[Any]:
        """Return the symbols of a measurement, one for each outcome but the last."""
        letter = self.parties[party]
        setting = _index(setting, self.settings[party], f"the settings of {letter}")
        outcomes = range(self.outcomes[party][setting] - 1)
        return [sympy.Symbol(f"{letter}[{setting},{outcome}]", commutative=False) for outcome in outcomes]

    def _number_of(self, party: Party) -> int:
        if not isinstance(party, str):
            return _index(party, len(self.outcomes), "the parties")
        if party not in self.parties:
            raise PopcError(f"there is no party {party!r}; there are {', '.join(self.parties)}")
        return self.parties.index(party)

    def _chosen(self, parties: Iterable[Party] | None) -> list[int]:
        if parties is None:
            return list(range(len(self.outcomes)))
        chosen = list(map(self._number_of, _listed(parties)))
        if len(set(chosen)) < len(chosen):
            raise PopcError("a party is named twice, and makes only one measurement at a time")
        return chosen


def _count(given: Any, what: str, *, least: int) -> int:
    if not isinstance(given, Integral) or int(given) < least:
        raise PopcError(f"the number of {what} is a whole number from {least}, not {given!r}")
    return int(given)


def _index(given: Any, count: int, what: str) -> int:
    if not isinstance(given, Integral) or int(given) not in range(count):
        raise PopcError(f"{what} are 0 to {count - 1}, not {given!r}")
    return int(given)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) else [given]


def _spread(given: Any, count: int, owner: str) -> list[Any]:
    """Return an entry for each of `count` parties or settings, from a list of them or from one for all."""
    entries = list(given) if isinstance(given, Iterable) else [given] * count
    if len(entries) != count:
        raise PopcError(f"give one number, or a list of {count} with one for each {owner}, and not {given!r}")
    return entries


def _one_each(given: Any, count: int, what: str) -> list[Any]:
    entries = _listed(given)
    if len(entries) != count:
        raise PopcError(f"give one {what} for each party, {count} in all, and not {given!r}")
    return entries
