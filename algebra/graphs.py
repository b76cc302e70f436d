"""Searches in a graph of coupled qubits: distances, connected parts and spanning trees."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

Graph: TypeAlias = dict[int, set[int]]
"""Each node's neighbours."""

_MAX_VISITS = 1024
"""How many nodes `spanning_tree` may pass through, besides those that it joins."""


def graph_of(pairs: Iterable[Sequence[int]], nodes: Iterable[int] = ()) -> Graph:
    """Build a graph from its edges. Any other node reads as one with no neighbours."""
    graph: Graph = defaultdict(set, {node: set() for node in nodes})
    for a, b in pairs:
        graph[a].add(b)
        graph[b].add(a)
    return graph


def rings(graph: Graph, start: int) -> Iterator[set[int]]:
    """Yield the nodes at distance 1 from `start`, those at distance 2, and so on."""
    seen, ring = {start}, {start}
    while ring := {near for node in ring for near in graph.get(node, ()) if near not in seen}:
        yield ring
        seen |= ring


def distance(graph: Graph, a: int, b: int, limit: int) -> int | None:
    """Count the edges on a shortest path between two nodes, if they are at most `limit`."""
    if not (near := graph.get(b)):
        return None
    if a in near:
        return 1
    for hops, ring in zip(range(2, limit + 1), rings(graph, a), strict=False):
        if not near.isdisjoint(ring):
            return hops
    return None


def connected_parts(graph: Mapping[int, Iterable[int]], roots: Iterable[int]) -> list[list[int]]:
    """List the parts that hold `roots`, each in depth-first order from its first root."""
    parts: list[list[int]] = []
    seen: set[int] = set()
    for root in roots:
        part, pending = [], [root]
        while pending:
            if (node := pending.pop()) not in seen:
                seen.add(node)
                part.append(node)
                pending += graph[node]
        parts += [part] if part else []
    return parts


class _DisjointSets:
    """A union-find structure on nodes."""

    def __init__(self) -> None:
        self._parents: dict[int, int] = {}

    def root(self, node: int) -> int:
        parents = self._parents
        while (parent := parents.get(node, node)) != node:
            parents[node] = parents.get(parent, parent)
            node = parent
        return node

    def join(self, a: int, b: int) -> bool:
        """Merge two nodes' sets, and return whether they were apart."""
        a, b = sorted((self.root(a), self.root(b)))
        self._parents[b] = a
        return a != b


def spanning_tree(
    graph: Graph, nodes: Collection[int], preferred: Iterable[Sequence[int]] = ()
) -> Graph:
    """
    Return a tree on `nodes` whose edges stand for short paths in `graph`, `preferred` first.

    All the nodes grow outwards together, and are joined as they meet (Mehlhorn's construction).
    Parts that never meet are joined in the order of their numbers.
    """
    frontier, parts = sorted(nodes), _DisjointSets()
    owners = {node: node for node in frontier}
    edges = [(a, b) for a, b in preferred if b in graph.get(a, ()) and parts.join(a, b)]
    while frontier and len(edges) < len(nodes) - 1 and len(owners) < len(nodes) + _MAX_VISITS:
        steps = [(a, b) for a in frontier for b in sorted(graph.get(a, ()))]
        frontier = []
        for a, b in sorted(steps, key=lambda step: step[1] not in owners):
            if b not in owners:
                owners[b] = owners[a]
                frontier.append(b)
            elif parts.join(owners[a], owners[b]):
                edges.append((owners[a], owners[b]))
    edges += [(a, b) for a, b in pairwise(sorted(nodes)) if parts.join(a, b)]
    return graph_of(edges, nodes)


def preorder(forest: Graph) -> dict[int, int | None]:
    """
    Map each node to its parent, in depth-first order: a path is listed from end to end.

    A tree is entered at one end of its longest path, and short branches come before long ones.
    """
    parents: dict[int, int | None] = {}
    for start in sorted(forest):
        if start in parents:
            continue
        from_start = [{start}, *rings(forest, start)]
        levels = [{end := min(from_start[-1])}, *rings(forest, end)]
        if start in levels[-1]:
            levels = from_start
        sizes: dict[int, int] = {}
        for level in reversed(levels):
            for node in level:
                sizes[node] = 1
                for child in forest[node]:
                    sizes[node] += sizes.get(child, 0)
        pending: list[tuple[int, int | None]] = [(min(levels[0]), None)]
        while pending:
            node, parent = pending.pop()
            parents[node] = parent
            children = sorted(forest[node] - {parent}, key=lambda child: (-sizes[child], -child))
            pending += [(child, node) for child in children]
    return parents
