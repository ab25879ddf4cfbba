"""Cliques of graphs. A graph is a list of sets of neighbours."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator

Graph = list[set[int]]
Clique = tuple[int, ...]


def graph_of(size: int, cliques: Iterable[Iterable[int]]) -> Graph:
    graph: Graph = [set() for _ in range(size)]
    for clique in cliques:
        for vertex in clique:
            graph[vertex].update(clique)
    for vertex, neighbours in enumerate(graph):
        neighbours.discard(vertex)
    return graph


def chordal_cliques(graph: Graph, rule: str = "degree", merge: bool = False) -> list[Clique]:
    """The maximal cliques of a chordal extension, by greedy minimum `degree` or minimum `fill`.

    The rule `perfect` adds no edge to a graph that is chordal already, and is minimum degree on any other. With
    `merge`, a clique joins its parent in the clique tree where the cube of their joint size is less than the two cubes.
    """
    later = (_perfect_order(graph) if rule == "perfect" else None) or _eliminate(graph, by_fill=rule == "fill")
    rank = {vertex: k for k, vertex in enumerate(later)}
    cliques: dict[int, set[int]] = {}
    children: dict[int, list[int]] = {}
    for vertex, neighbours in later.items():
        clique = neighbours | {vertex}
        own = children.pop(vertex, [])
        for child in sorted(own, key=lambda c: -len(later[c])):
            union = len(clique | cliques[child]) if merge else 0
            if clique <= cliques[child] or (merge and union**3 < len(clique) ** 3 + len(cliques[child]) ** 3):
                clique |= cliques.pop(child)
        cliques[vertex] = clique
        if neighbours:
            children.setdefault(min(neighbours, key=rank.__getitem__), []).append(vertex)
    return sorted(tuple(sorted(clique)) for clique in cliques.values())


def _eliminate(graph: Graph, by_fill: bool) -> dict[int, set[int]]:
    """Each vertex's neighbours at the time of its elimination, in the order of elimination."""
    graph = [set(neighbours) for neighbours in graph]

    def score(vertex: int) -> int:
        neighbours = graph[vertex]
        return sum(len(neighbours - graph[u]) - 1 for u in neighbours) if by_fill else len(neighbours)

    scores = [score(vertex) for vertex in range(len(graph))]
    heap = sorted((value, vertex) for vertex, value in enumerate(scores))
    later: dict[int, set[int]] = {}
    while heap:
        value, vertex = heapq.heappop(heap)
        if vertex in later or value != scores[vertex]:
            continue
        later[vertex] = touched = neighbours = graph[vertex]
        for u in neighbours:
            graph[u] |= neighbours
            graph[u] -= {u, vertex}
        if by_fill and value:
            touched = neighbours.union(*(graph[u] for u in neighbours))
        for u in touched:
            if (value := score(u)) != scores[u]:
                scores[u] = value
                heapq.heappush(heap, (value, u))
    return later


def _perfect_order(graph: Graph) -> dict[int, set[int]] | None:
    """An elimination with no fill, by maximum cardinality search, if there is one."""
    seen = [0] * len(graph)
    heap = [(0, vertex) for vertex in range(len(graph))]
    earlier: dict[int, set[int]] = {}
    rank: dict[int, int] = {}
    while heap:
        _, vertex = heapq.heappop(heap)
        if vertex in earlier:
            continue
        before = {u for u in graph[vertex] if u in earlier}
        if len(before) > 1 and len(before - earlier[max(before, key=rank.__getitem__)]) > 1:
            return None
        rank[vertex], earlier[vertex] = len(rank), before
        for u in graph[vertex] - before:
            seen[u] -= 1
            heapq.heappush(heap, (seen[u], u))
    return dict(reversed(earlier.items()))


def maximal_cliques(graph: Graph) -> Iterator[Clique]:
    """All the maximal cliques of any graph, by the algorithm of Bron and Kerbosch with pivots."""
    stack = [([v], {u for u in near if u > v}, {u for u in near if u < v}) for v, near in enumerate(graph)][::-1]
    while stack:
        clique, candidates, excluded = stack.pop()
        if not candidates and not excluded:
            yield tuple(sorted(clique))
        elif candidates:
            pivot = max(candidates | excluded, key=lambda u: len(candidates & graph[u]))
            for vertex in sorted(candidates - graph[pivot]):
                stack.append(([*clique, vertex], candidates & graph[vertex], excluded & graph[vertex]))
                candidates, excluded = candidates - {vertex}, excluded | {vertex}


def maximal_sets(sets: Iterable[frozenset]) -> list[int]:
    """The places of the sets that no other contains. Of equal sets, the first stays."""
    holding: dict[object, list[frozenset]] = {}
    kept = []
    for place, members in sorted(enumerate(sets), key=lambda item: -len(item[1])):
        rivals: list[frozenset] = min((holding.get(member, []) for member in members), key=len, default=[])
        if members and not any(members <= rival for rival in rivals):
            kept.append(place)
            for member in members:
                holding.setdefault(member, []).append(members)
    return sorted(kept)
