"""The passes as `compile` runs them."""

from xdsl.dialects.builtin import ModuleOp

from .analysis.dependencies import Numbering
from .analysis.options import Options
from .analysis.walker import Observer
from .cost.prices import Prices
from .fold_paulis import PauliFolder
from .phase1 import Findings, policy_for, run_phase1
from .shrink_cliffords import CliffordShrinker


def optimize(
    module: ModuleOp,
    numbering: Numbering,
    options: Options,
    prices: Prices | None = None,
    observer: Observer | None = None,
) -> Findings:
    """
    `pcm-phase1`, and in `mode=full` also `qcp-simplify`, `pcm-fold-paulis` and
    `pcm-shrink-cliffords`.

    The first two share one run of the analysis. The last sees only the runs that they added to.
    """
    is_full, prices = options.mode == "full", prices or Prices(options.gate_budget)
    policy = policy_for(numbering, options, prices)
    findings = run_phase1(module, numbering, options, policy, is_full, observer)
    if is_full and any(op.regions for op in numbering.program.ops):
        PauliFolder(Numbering(numbering.program)).run()
    if is_full and findings.has_coins:
        given = {op for op, qubits in numbering.blocks[numbering.program] if len(qubits) == 2}
        CliffordShrinker(Numbering(numbering.program), prices, given).run()
    return findings
