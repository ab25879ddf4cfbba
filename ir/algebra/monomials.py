"""Operations on many monomials at once, in NumPy, by additive hashing.

Each variable has a random 64-bit key, and a monomial's key is the sum of its variables' keys. A product is then an
addition in NumPy, whatever the degree and the number of variables. A second, independent key guards the first.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count, pairwise
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from popc.ir.algebra.arrays import first_places, ranges, starts
from popc.ir.polynomial import Monomial, Polynomial, exponents

if TYPE_CHECKING:
    from popc.ir.model import Model

SPLITMIX_STEP = np.uint64(0x9E3779B97F4A7C15)
SPLITMIX_FACTORS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
SPLITMIX_SHIFTS = np.uint64(30), np.uint64(27), np.uint64(31)
"""The published constants of the generator SplitMix64."""
MIXING_ROUNDS = 3
"""After one round alone, the key of the variable 2k is too often twice that of k."""
SEED_SHIFT = 40
"""A seed goes into bits that no variable's number reaches, so that two seeds never mix the same input."""
GUARD_SEED = 1


@dataclass(frozen=True)
class Quotient:
    """Reduction modulo the equations b^2 = b of binary variables and s^2 = 1 of spins.

    It is false if there are none.
    """

    binary: frozenset[int] = frozenset()
    spin: frozenset[int] = frozenset()

    @staticmethod
    def of(model: Model) -> Quotient:
        """Return the model's rules. One with an algebra gets none, since that has them among its own."""
        if model.algebra:
            return Quotient()
        binary = frozenset(number for number, variable in enumerate(model.variables) if variable.kind == "binary")
        spin = frozenset(number for number, variable in enumerate(model.variables) if variable.kind == "spin")
        return Quotient(binary, spin)

    def __bool__(self) -> bool:
        return bool(self.binary or self.spin)

    @cached_property
    def variables(self) -> frozenset[int]:
        return self.binary | self.spin

    def monomial(self, monomial: Monomial) -> Monomial:
        """Return the equal monomial in which no binary or spin variable is repeated."""
        if not self or len(set(monomial)) == len(monomial):
            return monomial
        reduced = []
        for variable, exponent in exponents(monomial):
            if variable in self.binary:
                exponent = 1
            elif variable in self.spin:
                exponent %= 2
            reduced += [variable] * exponent
        return tuple(sorted(reduced))

    def exponents(self, variables: np.ndarray, stated: np.ndarray) -> np.ndarray:
        """Reduce the positive exponent `stated` of each of the `variables`."""
        reduced = np.where(np.isin(variables, list(self.spin)), stated % 2, stated)
        return np.where(np.isin(variables, list(self.binary)), 1, reduced)

    def polynomial(self, polynomial: Polynomial) -> Polynomial:
        """Return the equal polynomial in which no binary or spin variable is repeated in any term."""
        if not self:
            return polynomial
        terms = polynomial.terms
        return Polynomial.collect(zip(map(self.monomial, terms), terms.values()))


def _variable_keys(variables: np.ndarray, seed: int) -> np.ndarray:
    return mixed(variables.astype(np.uint64) + np.uint64(seed << SEED_SHIFT))


def mixed(keys: np.ndarray) -> np.ndarray:
    """Hash 64-bit numbers by rounds of SplitMix64 (Steele, Lea and Flood, 2014)."""
    for _ in range(MIXING_ROUNDS):
        keys = keys + SPLITMIX_STEP
        keys = (keys ^ (keys >> SPLITMIX_SHIFTS[0])) * SPLITMIX_FACTORS[0]
        keys = (keys ^ (keys >> SPLITMIX_SHIFTS[1])) * SPLITMIX_FACTORS[1]
        keys ^= keys >> SPLITMIX_SHIFTS[2]
    return keys


class MonomialList(Sequence[Monomial]):
    """A sequence of monomials, stored as one flat array of their variables and an array of their degrees."""

    def __init__(self, monomials: Sequence[Monomial]) -> None:
        self._tuples: Sequence[Monomial] | None = monomials
        self.degrees = np.fromiter(map(len, monomials), np.int64, len(monomials))
        self._starts = starts(self.degrees)
        self.variables = np.fromiter(chain.from_iterable(monomials), np.int64, self._starts[-1])

    @staticmethod
    def of_arrays(degrees: np.ndarray, variables: np.ndarray) -> MonomialList:
        """Build the list from each monomial's degree, and the sorted variables of one monomial after another."""
        table = MonomialList.__new__(MonomialList)
        table._tuples = None
        table.degrees = degrees
        table._starts = starts(degrees)
        table.variables = variables
        return table

    @staticmethod
    def joined(tables: Sequence[MonomialList]) -> MonomialList:
        degrees = np.concatenate([table.degrees for table in tables])
        return MonomialList.of_arrays(degrees, np.concatenate([table.variables for table in tables]))

    @property
    def monomials(self) -> Sequence[Monomial]:
        """The monomials as tuples, which are made on first use."""
        if self._tuples is None:
            variables = tuple(self.variables.tolist())
            self._tuples = [variables[start:end] for start, end in pairwise(self._starts.tolist())]
        return self._tuples

    def __len__(self) -> int:
        return len(self.degrees)

    def __getitem__(self, number: int) -> Monomial:  # type: ignore[override]
        if self._tuples is not None:
            return self._tuples[number]
        start = self._starts[:-1][number]
        return tuple(self.variables[start : start + self.degrees[number]].tolist())

    def products(self, factors: np.ndarray, quotient: Quotient) -> MonomialList:
        """For each column of indices in `factors`, return the reduced product of the monomials at those indices."""
        places = factors.T.ravel()
        variables = self.variables[ranges(self._starts[places], self.degrees[places])]
        degrees = self.degrees[factors].sum(axis=0)
        product = np.repeat(np.arange(len(degrees)), degrees)
        offsets = product * (variables.max(initial=0) + 1)
        # One sort orders the variables within every product.
        codes = np.sort(offsets + variables)
        variables = codes - offsets
        if not quotient:
            return MonomialList.of_arrays(degrees, variables)
        powers = np.flatnonzero(np.diff(codes, prepend=-1))
        reduced = quotient.exponents(variables[powers], np.diff(powers, append=len(codes)))
        kept = np.repeat(powers, reduced)
        return MonomialList.of_arrays(np.bincount(product[kept], minlength=len(degrees)), variables[kept])

    def _reduce(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Combine the values of each monomial's variables, along the first axis."""
        identity = np.full((1, *values.shape[1:]), operation.identity, dtype=values.dtype)
        # `reduceat` reads one value even for an empty run, which may begin at the very end.
        reduced = operation.reduceat(np.concatenate((values, identity)), self._starts[:-1])
        reduced[self.degrees == 0] = identity
        return reduced

    def keys(self, seed: int = 0) -> np.ndarray:
        """Return a hash key for each monomial, such that a product's key is a sum. Each seed gives independent keys."""
        running = np.zeros(len(self.variables) + 1, dtype=np.uint64)
        # Sums wrap round exactly, so a difference of running sums is the sum between them.
        np.cumsum(self._keys_of_variables(seed), out=running[1:])
        return np.diff(running[self._starts])

    def _keys_of_variables(self, seed: int) -> np.ndarray:
        """Return the key of each entry of `variables`. If variables repeat, each is hashed only once."""
        count = self.variables.max(initial=0) + 1
        if count < len(self.variables):
            return _variable_keys(np.arange(count), seed)[self.variables]
        return _variable_keys(self.variables, seed)

    def parities(self) -> np.ndarray:
        """Return hash keys of the exponents modulo 2, such that a product's key is an exclusive or."""
        return self._reduce(np.bitwise_xor, self._keys_of_variables(seed=0))

    def exponents(self, variables: int) -> sparse.csr_array:
        """Return the sparse matrix of exponents, with a row for each monomial and a column for each variable."""
        entries = np.ones(len(self.variables)), self.variables.copy(), self._starts.copy()
        matrix = sparse.csr_array(entries, (len(self.degrees), variables))
        matrix.sum_duplicates()
        return matrix

    def values(self, point: np.ndarray) -> np.ndarray:
        """Evaluate each monomial at a point, or at each column of a matrix of points."""
        return self._reduce(np.multiply, point[self.variables])

    def sums(self, logarithms: np.ndarray) -> np.ndarray:
        """Return the logarithm of each monomial's value, given those of the variables.

        No partial product can overflow.
        """
        return self._reduce(np.add, logarithms[self.variables])


class Interner(defaultdict[Monomial, int]):
    """A dictionary that numbers monomials in the order in which they are first looked up. The constant is 0."""

    def __init__(self) -> None:
        super().__init__(count(1).__next__, {(): 0})

    def numbers(self, monomials: Iterable[Monomial]) -> np.ndarray:
        return np.fromiter(map(self.__getitem__, monomials), np.int64)


class MonomialProducts(Sequence[Monomial]):
    """A sequence of monomials, each stored as a product of entries of a short table."""

    def __init__(self, table: MonomialList, factors: np.ndarray) -> None:
        self._table = table
        self._factors = factors
        """The matrix with a column for each product, which holds the indices of its factors in the table."""

    @staticmethod
    def distinct(
        table: MonomialList, factors: np.ndarray | Sequence[np.ndarray], quotient: Quotient
    ) -> tuple[MonomialProducts, np.ndarray]:
        """Return the distinct products of the columns of `factors`, by degree, and each column's number among them."""
        distinct, number = _distinct_by_degree(table, factors)
        if not quotient:
            return MonomialProducts(table, distinct), number
        reduced = table.products(distinct, quotient)
        distinct, reduced_number = _distinct_by_degree(reduced, [np.arange(len(reduced))])
        return MonomialProducts(reduced, distinct), reduced_number[number]

    def __len__(self) -> int:
        return int(self._factors.shape[1])

    def __getitem__(self, number: int) -> Monomial:  # type: ignore[override]
        factors = map(self._table.__getitem__, self._factors[:, number].tolist())
        return tuple(sorted(chain(*factors)))

    def __iter__(self) -> Iterator[Monomial]:
        return iter(self.listed)

    @cached_property
    def listed(self) -> list[Monomial]:
        """The monomials as tuples, which is slow if there are many."""
        return list(self._table.products(self._factors, Quotient()).monomials)

    @cached_property
    def keys(self) -> np.ndarray:
        return self._table.keys()[self._factors].sum(axis=0)

    @cached_property
    def _order_by_key(self) -> np.ndarray:
        return np.argsort(self.keys)

    @cached_property
    def _sorted_keys(self) -> np.ndarray:
        return self.keys[self._order_by_key]

    def find(self, keys: np.ndarray) -> np.ndarray:
        """Return the number of the monomial with each key, or -1 if there is none."""
        # A key past the last wraps round, to a candidate that then fails the comparison.
        places = np.searchsorted(self._sorted_keys, keys) % len(self)
        candidates = self._order_by_key[places]
        return np.where(self.keys[candidates] == keys, candidates, -1)

    def pick(self, moments: np.ndarray, monomials: Sequence[Monomial]) -> np.ndarray:
        """Select the entries for some monomials from a vector over these products, with NaN for one that is absent."""
        numbers = self.find(MonomialList(monomials).keys())
        return np.append(moments, np.nan)[numbers]

    def sums(self, logarithms: np.ndarray) -> np.ndarray:
        """Return the logarithm of each product's value, given those of the variables."""
        return self._table.sums(logarithms)[self._factors].sum(axis=0)


class OrbitRepresentatives(MonomialProducts):
    """The monomials of a relaxation with invariant moments, from which the moment of any monomial can be picked."""

    def __init__(self, monomials: MonomialProducts, representative: Callable[[Monomial], tuple[int, Monomial]]) -> None:
        super().__init__(monomials._table, monomials._factors)
        self._representative = representative

    def pick(self, moments: np.ndarray, monomials: Sequence[Monomial]) -> np.ndarray:
        images = list(map(self._representative, monomials))
        return np.array([sign for sign, _ in images]) * super().pick(moments, [image for _, image in images])


def _distinct_by_degree(
    table: MonomialList, factors: np.ndarray | Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first column of each distinct product, by degree and position, and each column's number among them."""
    places = first_places(_summed(table.keys(), factors))
    guard = _summed(table.keys(GUARD_SEED), factors)
    if (guard[places] != guard).any():
        raise AssertionError("two monomials share a key")
    del guard
    number = np.arange(len(places))
    first = np.flatnonzero(places == number)
    degrees = _summed(table.degrees, [row[first] for row in factors])
    # NumPy sorts short integers by their digits, in linear time.
    first = first[np.argsort(degrees.astype(np.min_scalar_type(degrees.max(initial=0))), kind="stable")]
    number[first] = np.arange(len(first))
    return np.array([row[first] for row in factors]), number[places]


def _summed(values: np.ndarray, factors: np.ndarray | Sequence[np.ndarray]) -> np.ndarray:
    """Add up the values at the indices in each column. It takes one row at a time, to save memory."""
    total = values[factors[0]]
    for row in factors[1:]:
        total += values[row]
    return total
