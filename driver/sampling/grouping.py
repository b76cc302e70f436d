"""Sorts the shots of a sketch into as few circuits as can serve them."""

import hashlib
from array import array
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...algebra.gates import Gate, Symbol
from ...backends.plan.lowering import Plan
from ...backends.plan.steps import (
    Apply,
    BitExpr,
    Box,
    If,
    Instruction,
    Listing,
    Run,
    Step,
    Store,
    While,
    walk,
)
from ...backends.template import Template
from ...dialects.layout import Layout
from .shots import Bytes, Indices, Mask, classes
from .sites import Angles, Site
from .sketch import Item, Sketch


class Group(NamedTuple):
    """The shots that one circuit serves."""

    listing: Listing
    shots: Indices
    cases: Bytes
    """For each of these shots, its case at each site that varies among them."""
    parameters: dict[str, tuple[int, Angles]]
    """Each parameter's column in `cases`, and its value by the case."""


class Fingerprints:
    """Gives listings equal fingerprints exactly when they make the same circuit."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._runs: WeakKeyDictionary[Run, bytes] = WeakKeyDictionary()

    def of(self, listing: Listing) -> bytes:
        return hashlib.sha256(b"".join(self._parts(listing.steps))).digest()

    def _encode(self, *things: Hashable) -> bytes:
        numbers = self._numbers
        return array("I", [numbers.setdefault(thing, len(numbers)) for thing in things]).tobytes()

    def _parts(self, steps: Sequence[Step[BitExpr]]) -> Iterator[bytes]:
        for step in steps:
            if isinstance(step, Run):
                if step not in self._runs:
                    self._runs[step] = self._encode(
                        *((type(i), i[:3]) for i in step.instructions)  # An outcome is left out.
                    )
                yield self._runs[step]
            elif isinstance(step, Store):
                yield self._encode((Store, step.place, step.value))
            elif isinstance(step, If):
                yield from (self._encode((If, step.condition)), *self._parts(step.then))
                yield from (self._encode("else"), *self._parts(step.otherwise), self._encode("end"))
            elif isinstance(step, While | Box):
                head = step.condition if isinstance(step, While) else (step.qubits, step.duration)
                yield from (self._encode((type(step), head)), *self._parts(step.body))
                yield self._encode("end")


class Grouping:
    """
    Shots of one kind agree on every mask and control outside the sites, so they fold alike.

    Kinds that fold to the same circuit form a group. Its parameters are `prefix` and a number.
    """

    def __init__(self, sketch: Sketch, layout: Layout, prefix: str) -> None:
        self._prefix = prefix
        self._columns: dict[Mask, int] = {sketch.shots.all: 0}
        self._sites: dict[Run, Site] = {}
        self._fixed: dict[tuple[Site, int], Run] = {}
        steps = self._compacted(sketch.items)
        inputs = {slot: self._column(mask) for slot, mask in sketch.inputs.items()}
        masks = list(self._columns)[1:]
        table = np.empty((sketch.shots.count, (len(masks) + 7) // 8), np.uint8)
        for index in range(table.shape[1]):
            table[:, index] = sketch.shots.byte(masks[8 * index : 8 * index + 8])
        firsts, self.kinds = classes(table)
        self.listings: list[Listing] = []
        """By the kind. A run of one opaque gate stands for each site."""
        for row in table[firsts]:
            truth = [True, *np.unpackbits(row, bitorder="little").astype(bool).tolist()]
            values = list(sketch.values)
            for slot, column in inputs.items():
                values[slot] = truth[column]
            plan = Plan(layout, _chosen(steps, truth), values, set(), sketch.finals, set(), False)
            self.listings.append(next(Template(plan).instances()).listing)

    def _column(self, mask: Mask) -> int:
        return self._columns.setdefault(mask, len(self._columns))

    def _compacted(self, items: Sequence[Any]) -> list[tuple[int, Any]]:
        """Steps with the columns of their masks. Kinds share the runs, and so their translation."""
        steps: list[tuple[int, Any]] = []
        for (mask, is_run), alike in groupby(items, _run_key):
            column = self._column(mask)
            if is_run:
                steps.append((column, Run([item.step for item in alike])))
            else:
                steps += [(column, self._compacted_step(item.step)) for item in alike]
        return steps

    def _compacted_step(self, step: Any) -> Any:
        if not isinstance(step, Site):
            return _with_blocks(step, self._compacted)
        run = Run([Apply(Gate("", (len(self._sites),), opaque=True), (step.qubit,))])
        self._sites[run] = step
        return run

    def groups(self) -> Iterator[Group]:
        """Shots whose circuit would measure nothing are in no group."""
        if len(self.listings) <= 1:
            parts = [(listing, np.arange(len(self.kinds))) for listing in self.listings]
        else:
            fingerprints, firsts = Fingerprints(), {}
            leaders = np.array(
                [firsts.setdefault(fingerprints.of(x), i) for i, x in enumerate(self.listings)]
            )[self.kinds]
            order = np.argsort(leaders, kind="stable")
            pieces = np.split(order, np.flatnonzero(np.diff(leaders[order])) + 1)
            parts = [(self.listings[leaders[piece[0]]], piece) for piece in pieces]
        cases = np.array([site.cases for site in self._sites.values()], np.uint8)
        cases = cases.reshape(len(self._sites), len(self.kinds))
        rows = {run: row for row, run in enumerate(self._sites)}
        for listing, shots in parts:
            runs = [step for step in walk(listing.steps) if isinstance(step, Run)]
            if any(run.writes for run in runs):
                marks = [run for run in runs if run in rows]
                yield self._group(listing, shots, marks, cases[:, shots][[rows[m] for m in marks]])

    def _group(self, listing: Listing, shots: Indices, marks: list[Run], cases: Bytes) -> Group:
        """`cases` has a row for each of the runs that mark a site."""
        varies = (cases != cases[:, :1]).any(axis=1)
        parameters: dict[str, tuple[int, Angles]] = {}
        filling: dict[Run, Run] = {}
        for row in np.flatnonzero(~varies).tolist():
            site, case = self._sites[marks[row]], int(cases[row, 0])
            if (site, case) not in self._fixed:
                self._fixed[site, case] = _run_of(site.gates[case], site)
            filling[marks[row]] = self._fixed[site, case]
        for column, row in enumerate(np.flatnonzero(varies).tolist()):

            def parametrize(values: Angles, column: int = column) -> Symbol:
                parameters[name := f"{self._prefix}{len(parameters)}"] = column, values
                return Symbol(name)

            site = self._sites[marks[row]]
            filling[marks[row]] = _run_of(site.parametrized(cases[row], parametrize), site)
        steps = _filled(listing.steps, filling)
        return Group(listing._replace(steps=steps), shots, cases[varies].T, parameters)


def _run_key(item: Item) -> tuple[Mask, bool]:
    return item.mask, isinstance(item.step, Instruction)


def _run_of(gates: Sequence[Gate], site: Site) -> Run:
    return Run([Apply(gate, (site.qubit,)) for gate in gates])


def _with_blocks(step: Any, change: Any) -> Any:
    """A copy of `step` in which `change` has been applied to each block."""
    if isinstance(step, If):
        return replace(step, then=change(step.then), otherwise=change(step.otherwise))
    if isinstance(step, While):
        return replace(step, head=change(step.head), body=change(step.body))
    return replace(step, body=change(step.body)) if isinstance(step, Box) else step


def _chosen(steps: Sequence[tuple[int, Any]], truth: Sequence[bool]) -> list[Any]:
    """The steps of one kind of shot."""
    return [
        step if type(step) is Run else _with_blocks(step, lambda block: _chosen(block, truth))
        for column, step in steps
        if truth[column]
    ]


def _filled(steps: Sequence[Step[BitExpr]], filling: dict[Run, Run]) -> list[Step[BitExpr]]:
    """`steps` with the sites' gates in place of their marks, and with no empty guard."""
    result: list[Step[BitExpr]] = []
    for step in steps:
        if type(step) is Run:
            if (run := filling.get(step, step)).instructions:
                result.append(run)
            continue
        step = _with_blocks(step, lambda block: _filled(block, filling))
        if not isinstance(step, If) or step.then or step.otherwise:
            result.append(step)
    return result
