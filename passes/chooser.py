"""
Runs several pipelines on copies of a program, and keeps the best result.

A `Candidate` is a pipeline. `variants` runs each on a copy of the module, and the caller takes the
least by one of two rankings: `by_counts` here, or by an estimate in `device`.
"""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeVar

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass, PassPipeline
from xdsl.utils.exceptions import ArgSpecParseError

from ..dialects.errors import PcmError
from ..dialects.inlining import replace_body
from . import PASSES, pass_named
from .core.remarks import remarks_on_all
from .counts import Counts, count
from .report import Report
from .rewriting.program_pass import Compilation


class Candidate(NamedTuple):
    """One way to compile a program."""

    name: str
    passes: Sequence[ModulePass]
    lowering: Sequence[ModulePass] = ()
    """Further passes, which fit the result to a primitive. The report does not describe them."""
    only_if: Callable[[Counts], object] | None = None
    """Whether to try it, given the counts of the last candidate that was tried."""


@dataclass
class Variant:
    """A program as one candidate leaves it."""

    name: str
    module: ModuleOp
    report: Report
    new_pairs: int = field(default=0, kw_only=True)
    """How many pairs of qubits share a gate in it but not in the input, if it has more CX."""


V = TypeVar("V", bound=Variant)

UNCHANGED = "the input is estimated best on the target"
"""Why an operation stays under a candidate that does not run the core."""


def compiled(module: ModuleOp, candidate: Candidate, before: Counts | None = None) -> Variant:
    """Run a candidate on the module itself. `before` saves counting the input again."""
    compilation = Compilation((notes := list[str]()).append)
    given = compilation.numbered(module)
    before, pairs = before or count(given, as_written=True), given.joined_pairs()
    del given  # It would keep erased operations alive.
    compilation.run(candidate.passes, module)
    result = compilation.numbered(module)
    if (remarks := compilation.fix_remarks(module)) is None:
        remarks = remarks_on_all(result, UNCHANGED)
    after = count(result, as_written=compilation.remarks is None)
    has_grown = after.two_qubit_gates > before.two_qubit_gates
    new_pairs = len(result.joined_pairs() - pairs) if has_grown else 0
    if (added := compilation.added_qubits) is not None:
        before, after = replace(before, added_qubits=0), replace(after, added_qubits=added)
        remarks = remarks if after.is_dynamic else []
    compilation.run(candidate.lowering, module)
    report = Report(replace(before), after, notes, remarks, compilation.dropped_barriers)
    return Variant(candidate.name, module, report, new_pairs=new_pairs)


def variants(
    module: ModuleOp, candidates: Sequence[Candidate], rated: Callable[[Variant], V] = lambda v: v
) -> list[V]:
    """
    Run each candidate, and return the distinct results as `rated` gives them back.

    The last one runs on `module` itself. One that raises a `PcmError` drops out, unless all do.
    """
    found: list[V] = []
    errors: list[PcmError] = []
    before = last = None
    for candidate in candidates:
        if candidate.only_if and not candidate.only_if(last or count(module.body.block, True)):
            continue
        own = module if candidate is candidates[-1] else module.clone()
        try:
            variant = compiled(own, candidate, before)
            before, last = replace(variant.report.before, added_qubits=None), variant.report.after
            if not any(own.is_structurally_equivalent(other.module) for other in found):
                found.append(rated(variant))
        except PcmError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def by_counts(variant: Variant) -> tuple[int, ...]:
    """Rank a variant where there is no calibration: by its guards, added qubits, and then CX."""
    after = variant.report.after
    return after.guards, after.added_qubits or 0, after.two_qubit_gates


def adopt(variant: Variant, module: ModuleOp, compilation: Compilation) -> None:
    """Put a variant's IR in place of the module's, and its warnings in the compilation."""
    if variant.module is not module:
        replace_body(module.body.block, variant.module.body.block)
        module.attributes = variant.module.attributes
    compilation.added_qubits = variant.report.after.added_qubits
    for warning in variant.report.warnings:
        compilation.warn(warning)


def pipeline_text(passes: Iterable[ModulePass]) -> str:
    """Write passes as `xdsl-opt -p` takes them."""

    def spelled(value: object) -> str:
        if isinstance(value, str) and re.fullmatch(r"(?!true$|false$)[A-Za-z_][\w-]*", value, re.A):
            return value
        # xDSL reads an exponent only after a decimal point.
        return re.sub(r"^(\d+)e", r"\1.0e", json.dumps(value, ensure_ascii=False))

    def text(one: ModulePass) -> str:
        options = " ".join(
            f"{name.replace('_', '-')}={','.join(map(spelled, values))}".removesuffix("=")
            for name, values in one.spec().parameters.items()
        )
        return f"{one.name}{{{options}}}" if options else one.name

    return ",".join(map(text, passes))


def parsed_pipeline(text: str, option: str) -> Sequence[ModulePass]:
    """Read passes of ours from the text that was given for an option."""
    known = {name: partial(pass_named, name) for name in PASSES}
    try:
        return PassPipeline.parse_spec(known, text).passes
    except (ValueError, ArgSpecParseError) as error:
        raise PcmError(f"bad pipeline in {option}: {getattr(error, 'msg', error)}") from None


@dataclass(frozen=True)
class ChoosePass(ModulePass):
    """
    Runs each of several pipelines of our passes on a copy, and keeps the result with the fewest
    guards, then added qubits, then CX. Of equals it keeps the first. If the program is not dynamic,
    only the first is run.
    """

    name = "pcm-choose"

    candidates: tuple[str, ...]
    """The pipelines, each quoted and written as for `xdsl-opt -p`."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        pipelines = [parsed_pipeline(text, "candidates") for text in self.candidates]
        if not pipelines:
            raise PcmError("candidates needs a pipeline")
        candidates = list(map(Candidate, self.candidates, pipelines))
        tried = candidates if count(op.body.block).is_dynamic else candidates[:1]
        adopt(min(variants(op, tried), key=by_counts), op, Compilation.of(ctx))
