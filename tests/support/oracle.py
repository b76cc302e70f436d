"""
A slow, obvious, exact simulator of Qiskit circuits. It imports nothing from the product.

    assert_same(simulate(circuit), mixture(program.instances()))

An outcome maps each record (a tuple of 0s and 1s, in the order of `circuit.clbits`) to the
unnormalised density matrix that goes with it. Qubit 0 is the least significant.
"""

import operator
import random
from functools import cached_property

import numpy as np
from qiskit.circuit import AnnotatedOperation, Clbit, Gate, Store
from qiskit.circuit.classical import expr, types
from qiskit.circuit.controlflow import CASE_DEFAULT
from qiskit.quantum_info import Operator

NEGLIGIBLE = 1e-26
LOOP_REMAINDER = 1e-13
MAX_TURNS = 5000

_BINARY = {
    "BIT_AND": operator.and_,
    "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "LOGIC_AND": lambda a, b: bool(a) and bool(b),
    "LOGIC_OR": lambda a, b: bool(a) or bool(b),
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_LEFT": operator.lshift,
    "SHIFT_RIGHT": operator.rshift,
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": operator.truediv,
    "POW": operator.pow,
}


def _fit(value, kind):
    if isinstance(kind, types.Bool):
        return int(bool(value))
    if isinstance(kind, types.Uint):
        return int(value) % (1 << kind.width)
    return value


class _Memory(dict):
    """The nonzero values, by a clbit's number or a variable's UUID. Never changed once made."""

    @cached_property
    def entries(self):
        return frozenset(self.items())

    def __hash__(self):
        return hash(self.entries)

    def updated(self, changes):
        return _Memory({key: value for key, value in {**self, **changes}.items() if value})


def _evaluate(node, memory, clbits):
    """The value of an expression, a bit, a register or a `(target, value)` condition."""
    if isinstance(node, tuple):
        return _evaluate(node[0], memory, clbits) == int(node[1])
    if isinstance(node, Clbit):
        return memory.get(clbits[node], 0)
    if not isinstance(node, expr.Expr):
        return sum(memory.get(clbits[bit], 0) << place for place, bit in enumerate(node))
    if isinstance(node, expr.Var):
        return memory.get(node.var, 0) if node.standalone else _evaluate(node.var, memory, clbits)
    if isinstance(node, expr.Value):
        value = node.value
    elif isinstance(node, expr.Cast):
        value = _evaluate(node.operand, memory, clbits)
    elif isinstance(node, expr.Index):
        value = _evaluate(node.target, memory, clbits) >> _evaluate(node.index, memory, clbits) & 1
    elif isinstance(node, expr.Unary):
        value = _evaluate(node.operand, memory, clbits)
        if node.op.name == "NEGATE":
            value = -value
        else:
            value = not value if isinstance(node.type, types.Bool) else ~value
    else:
        left, right = (_evaluate(side, memory, clbits) for side in (node.left, node.right))
        value = _BINARY[node.op.name](left, right)
    return _fit(value, node.type)


def _assign(target, value, memory, clbits):
    if isinstance(target, expr.Index):
        place = _evaluate(target.index, memory, clbits)
        whole = _evaluate(target.target, memory, clbits) & ~(1 << place) | value << place
        return _assign(target.target, whole, memory, clbits)
    if target.standalone:
        return memory.updated({target.var: value})
    bits = [target.var] if isinstance(target.var, Clbit) else target.var
    return memory.updated({clbits[bit]: value >> place & 1 for place, bit in enumerate(bits)})


# A state is a matrix A that stands for the density matrix A A†. Branches are {memory: state}.


def _weight(state):
    return float(np.vdot(state, state).real)


def _apply(matrix, qubits, state):
    count = len(state).bit_length() - 1
    axes = [count - 1 - qubit for qubit in reversed(qubits)]
    axes += [axis for axis in range(count + 1) if axis not in axes]
    front = state.reshape((2,) * count + (-1,)).transpose(axes)
    product = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
    return product.transpose([axes.index(axis) for axis in range(count + 1)]).reshape(state.shape)


def _merged(pairs):
    """Adds up the states that have the same memory."""
    groups = {}
    for memory, state in pairs:
        if _weight(state) > NEGLIGIBLE:
            groups.setdefault(memory, []).append(state)
    branches = {}
    for memory, states in groups.items():
        branches[memory] = states[0]
        if len(states) > 1:
            vectors, lengths, _ = np.linalg.svd(np.hstack(states), full_matrices=False)
            branches[memory] = (vectors * lengths)[:, lengths > 1e-14 * lengths[0]]
    return branches


def _union(*parts):
    return _merged(pair for part in parts for pair in part.items())


def _split(branches, test):
    passed = {memory: state for memory, state in branches.items() if test(memory)}
    return passed, {memory: state for memory, state in branches.items() if memory not in passed}


def _run(circuit, qubits, clbits, branches, jumps):
    """Returns the branches that reach the end. Those that break or continue go to `jumps`."""
    qubit_at = dict(zip(circuit.qubits, qubits, strict=True))
    clbit_at = dict(zip(circuit.clbits, clbits, strict=True))
    for instruction in circuit.data:
        if branches:
            on = [qubit_at[qubit] for qubit in instruction.qubits]
            into = [clbit_at[clbit] for clbit in instruction.clbits]
            branches = _step(instruction.operation, on, into, clbit_at, branches, jumps)
    forgotten = {variable.var: 0 for variable in circuit.iter_declared_vars()}
    return _merged((memory.updated(forgotten), state) for memory, state in branches.items())


def _step(op, on, into, clbit_at, branches, jumps):
    def value(node, memory):
        return _evaluate(node, memory, clbit_at)

    def turn(body, entering):
        inner = {"break_loop": [], "continue_loop": []}
        ended = _run(body, on, into, entering, inner)
        return _union(ended, *inner["continue_loop"]), _union(*inner["break_loop"])

    if isinstance(op, Gate | AnnotatedOperation) or op.name == "clifford":
        matrix = op.to_matrix() if hasattr(op, "__array__") else Operator(op).data
        return {memory: _apply(matrix, on, state) for memory, state in branches.items()}
    if op.name in ("barrier", "delay"):
        return branches
    if op.name.startswith("measure_reset"):
        return _merged(
            (memory.updated({into[0]: bit}), _apply(np.array([[1 - bit, bit], [0, 0]]), on, state))
            for memory, state in branches.items()
            for bit in (0, 1)
        )
    if op.name == "measure" or op.name.startswith("measure_"):
        return _merged(
            (memory.updated({into[0]: bit}), _apply(np.diag([1 - bit, bit]), on, state))
            for memory, state in branches.items()
            for bit in (0, 1)
        )
    if op.name == "reset" or op.name.startswith("reset_"):
        return _merged(
            (memory, _apply(np.array([[1 - bit, bit], [0, 0]]), on, state))
            for memory, state in branches.items()
            for bit in (0, 1)
        )
    if isinstance(op, Store):
        return _merged(
            (_assign(op.lvalue, value(op.rvalue, memory), memory, clbit_at), state)
            for memory, state in branches.items()
        )
    if op.name in ("break_loop", "continue_loop"):
        jumps[op.name].append(branches)
        return {}
    if op.name == "box":
        return _run(op.blocks[0], on, into, branches, jumps)
    if op.name == "if_else":
        taken, rest = _split(branches, lambda memory: value(op.condition, memory))
        if len(op.blocks) > 1:
            rest = _run(op.blocks[1], on, into, rest, jumps)
        return _union(_run(op.blocks[0], on, into, taken, jumps), rest)
    done = []
    if op.name == "switch_case":
        for labels, block in op.cases_specifier():
            taken, branches = _split(
                branches, lambda m, ls=labels: CASE_DEFAULT in ls or value(op.target, m) in ls
            )
            done.append(_run(block, on, into, taken, jumps))
        return _union(branches, *done)
    if op.name == "for_loop":
        indices, counter, body = op.params
        for index in indices:
            bound = body
            if isinstance(counter, expr.Var):
                branches = _merged(
                    (m.updated({counter.var: index}), s) for m, s in branches.items()
                )
            elif counter is not None:
                bound = body.assign_parameters({counter: index}, strict=False)
            branches, left = turn(bound, branches)
            done.append(left)
        return _union(branches, *done)
    if op.name == "while_loop":
        for _ in range(MAX_TURNS):
            branches, left = _split(branches, lambda memory: value(op.condition, memory))
            done.append(left)
            if sum(map(_weight, branches.values())) < LOOP_REMAINDER:
                return _union(*done)
            branches, left = turn(op.blocks[0], branches)
            done.append(left)
        raise RuntimeError("the loop does not end")
    if op.definition is None:
        raise NotImplementedError(f"the oracle does not know {op.name}")
    return _run(op.definition, on, into, branches, jumps)


def _records(circuit, inputs, initial):
    """Yields each record with a state. A record may come more than once."""
    count = circuit.num_qubits
    if initial is None:
        initial = np.zeros(1 << count + len(inputs))
        for case in range(1 << len(inputs)):
            own = sum((case >> place & 1) << qubit for place, qubit in enumerate(inputs))
            initial[own | case << count] = 2 ** (-len(inputs) / 2)
    start = {_Memory(): np.asarray(initial, dtype=complex).reshape(-1, 1)}
    bits = range(circuit.num_clbits)
    for memory, state in _run(circuit, range(count), bits, start, {}).items():
        yield tuple(memory.get(bit, 0) for bit in bits), state


def _weighted_records(instances, inputs, initial):
    for instance in instances:
        for record, state in _records(instance.circuit, inputs, initial):
            settled = tuple(int(instance.bits.get(i, bit)) for i, bit in enumerate(record))
            yield settled, state * np.sqrt(instance.probability)


def _total(pairs, measure):
    totals = {}
    for record, state in pairs:
        totals[record] = totals.get(record, 0) + measure(state)
    return totals


def _density(state):
    return state @ state.conj().T


def simulate(circuit, inputs=(), initial=None):
    """
    The outcome of `circuit`.

    Each qubit in `inputs` starts in a Bell pair with a reference qubit. Or give `initial`, a state
    vector. Reference qubits come after the circuit's own.
    """
    return _total(_records(circuit, inputs, initial), _density)


def mixture(instances, inputs=(), initial=None):
    """The average outcome of things with a `.circuit`, settled `.bits` and a `.probability`."""
    return _total(_weighted_records(instances, inputs, initial), _density)


def distribution(circuit):
    """The probability of each record. It builds no density matrix, so it takes more qubits."""
    return _total(_records(circuit, (), None), _weight)


def mixture_distribution(instances):
    """`distribution`, averaged over instances."""
    return _total(_weighted_records(instances, (), None), _weight)


def replay(circuit, seed, chance):
    """
    One path through a circuit of any width that has no loop, with made-up outcomes.

    A qubit's n-th outcome is 1 with this `chance`, whatever the circuit. Returns the operands of
    each qubit's instructions, in order, and the record.
    """
    coins = [random.Random(f"{seed} {qubit}") for qubit in range(circuit.num_qubits)]
    history = [[] for _ in coins]

    def run(block, qubits, clbits, memory):
        qubit_at = dict(zip(block.qubits, qubits, strict=True))
        clbit_at = dict(zip(block.clbits, clbits, strict=True))
        for item in block.data:
            op, on = item.operation, [qubit_at[qubit] for qubit in item.qubits]
            into = [clbit_at[clbit] for clbit in item.clbits]
            if isinstance(op, Store):
                value = _evaluate(op.rvalue, memory, clbit_at)
                memory = _assign(op.lvalue, value, memory, clbit_at)
            elif op.name == "if_else":
                taken = 0 if _evaluate(op.condition, memory, clbit_at) else 1
                memory = run(op.blocks[taken], on, into, memory) if op.blocks[taken:] else memory
            else:
                assert not item.is_control_flow(), op.name
                if op.name == "measure":
                    memory = memory.updated({into[0]: int(coins[on[0]].random() < chance)})
                for qubit in on:
                    history[qubit].append(sorted(on))
        return memory

    bits = range(circuit.num_clbits)
    memory = run(circuit, range(circuit.num_qubits), bits, _Memory())
    return history, tuple(memory.get(bit, 0) for bit in bits)


def assert_same(a, b, atol=1e-9):
    """Two outcomes, or two distributions, agree in every entry."""
    assert a and b, "an outcome is empty"
    for record in sorted(a.keys() | b.keys()):
        left, right = a.get(record, 0), b.get(record, 0)
        gap = float(np.max(np.abs(left - right)))
        if not gap <= atol:
            p, q = (float(np.trace(np.atleast_2d(side)).real) for side in (left, right))
            raise AssertionError(
                f"record {record} differs by {gap:.3g}; its probabilities are {p:.6g} and {q:.6g}"
            )
