"""Gathers the pairs of operators that commute into few statements `commute(A, B)`."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from math import comb


def commuting_names(pairs: Collection[tuple[int, int]], names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield the names of two families if all their members commute, and otherwise those of each pair that does."""
    # A plain name hides a family of the same name, whose members are then named one by one.
    plain = set(names)
    families = [name if (stem := name.partition("[")[0]) in plain else stem for name in names]
    sizes = Counter(families)
    by_families = defaultdict(list)
    for pair in sorted(pairs):
        by_families[frozenset(families[letter] for letter in pair)].append(pair)
    for own in by_families.values():
        first, second = (families[letter] for letter in own[0])
        possible = comb(sizes[first], 2) if first == second else sizes[first] * sizes[second]
        if len(own) == possible and (first != second or possible > 1):
            yield first, second
        else:
            yield from ((names[one], names[other]) for one, other in own)
