"""
Seeded makers of small random dynamic circuits. Real circuits are in `families`.

`RANDOM` maps a name to each `maker(seed, qubits=None, length=None)`.
"""

import math
import os
import random

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    ClassicalRegister,
    Clbit,
    Parameter,
    QuantumRegister,
    Qubit,
)
from qiskit.circuit.classical import expr, types
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import random_unitary

FUZZ = int(os.environ.get("PCM_FUZZ", "1"))
"""How many times the usual number of random programs a property test draws."""

_STANDARD = {
    name: gate
    for name, gate in sorted(get_standard_gate_name_mapping().items())
    if name not in ("measure", "reset", "delay", "global_phase")
}
_CLIFFORD = "h h h h h s sdg x y z sx sxdg id cx cx cx cx cx cz cz cy swap iswap dcx ecr"
_QUARTER_TURNS = "rz rx ry p rzz rxx"
_NOT_CLIFFORD = "t tdg rz rz rx ry p rzz cp ccx ch"
_COMPARISONS = (
    *(expr.equal, expr.not_equal, expr.less),
    *(expr.less_equal, expr.greater, expr.greater_equal),
)
_CONNECTIVES = (expr.bit_xor, expr.bit_xor, expr.bit_and, expr.bit_or)


class _Maker:
    """Straight-line circuits with guards on gates: the paper's language."""

    def __init__(self, seed, qubits, gates):
        self.rng = rng = random.Random(seed)
        self.gates = gates
        self.circuit = QuantumCircuit(global_phase=rng.choice((0, 0, 0.7)))
        self.declare(qubits or rng.randint(2, 5), "q", QuantumRegister, Qubit)
        self.declare(rng.randint(2, 4), "c", ClassicalRegister, Clbit)
        self.written = []

    def declare(self, count, prefix, register, bit):
        while count:
            size = self.rng.choice((count, self.rng.randint(1, count)))
            if self.rng.random() < 0.12:
                self.circuit.add_bits([bit() for _ in range(size)])
            else:
                self.circuit.add_register(register(size, f"{prefix}{count}"))
            count -= size

    def qubits(self, count):
        return self.rng.sample(self.circuit.qubits, count)

    def some_qubits(self):
        return self.qubits(self.rng.randint(1, self.circuit.num_qubits))

    def bit(self):
        recent = self.written[-3:] if self.rng.random() < 0.85 else []
        return self.rng.choice(recent or self.circuit.clbits)

    def angle(self):
        if self.rng.random() < 0.4:
            return self.rng.randint(-8, 8) * math.pi / 4
        return self.rng.choice((1e-4, math.pi + 1e-5, *(self.rng.uniform(-7, 7),) * 18))

    def standard(self, names, angle):
        fitting = [name for name in names if _STANDARD[name].num_qubits <= self.circuit.num_qubits]
        gate = _STANDARD[self.rng.choice(fitting)]
        return gate.base_class(*(angle() for _ in gate.params))

    def pick_gate(self):
        rng, width = self.rng, self.circuit.num_qubits
        if rng.random() >= {"clifford": 0, "nearly": 0.15, "general": 0.6}[self.gates]:
            names = _QUARTER_TURNS if rng.random() < 0.12 else _CLIFFORD
            return self.standard(names.split(), lambda: rng.randint(-4, 4) * math.pi / 2)
        if self.gates == "nearly":
            return self.standard(_NOT_CLIFFORD.split(), self.angle)
        if rng.random() < 0.08:
            size = 1 << rng.randint(1, min(2, width))
            return UnitaryGate(random_unitary(size, seed=rng.getrandbits(32)))
        if rng.random() < 0.25 and width > 1:
            base = self.standard(["x", "x", "z", "h", "y", "s", "ry", "rz", "p", "u"], self.angle)
            count = rng.randint(1, min(3, width - 1))
            return base.control(count, ctrl_state=rng.getrandbits(count), annotated=False)
        return self.standard(_STANDARD, self.angle)

    def gate(self):
        gate = self.pick_gate()
        self.circuit.append(gate, self.qubits(gate.num_qubits))

    def pauli(self):
        self.circuit.append(_STANDARD[self.rng.choice("xxzzy")], self.qubits(1))

    def measure(self):
        (qubit,), clbit = self.qubits(1), self.rng.choice(self.circuit.clbits)
        if self.rng.random() < 0.3:
            self.circuit.h(qubit)
        self.circuit.measure(qubit, clbit)
        self.written.append(clbit)
        if self.rng.random() < 0.25:
            self.circuit.reset(qubit)

    def reset(self):
        self.circuit.reset(self.qubits(1))

    def idle(self):
        if self.rng.random() < 0.7:
            self.circuit.barrier(self.some_qubits())
        else:
            self.circuit.delay(100, self.qubits(1), unit=self.rng.choice(("dt", "ns")))

    def boolean(self, depth):
        rng = self.rng
        if depth and rng.random() < 0.7:
            connective = rng.choice((*_CONNECTIVES, expr.logic_and, expr.logic_or))
            return connective(self.boolean(depth - 1), self.boolean(depth - 1))
        if self.circuit.cregs and rng.random() < 0.2:
            register = rng.choice(self.circuit.cregs)
            return rng.choice(_COMPARISONS)(register, rng.getrandbits(register.size))
        return rng.choice((expr.lift, expr.lift, expr.lift, expr.logic_not))(self.bit())

    def condition(self):
        form = self.rng.random()
        if form < 0.35:
            return (self.bit(), self.rng.choice((1, 1, 0)))
        if form < 0.5 and self.circuit.cregs:
            register = self.rng.choice(self.circuit.cregs)
            return (register, self.rng.getrandbits(register.size))
        if form < 0.65:
            return expr.bit_xor(self.bit(), self.bit())
        return self.boolean(2)

    def branch(self):
        action = self.rng.choice((self.pauli, self.gate))
        for _ in range(self.rng.randint(1, 3)):
            action()

    def guard(self):
        with self.circuit.if_test(self.condition()) as otherwise:
            self.branch()
        if self.rng.random() < 0.3:
            with otherwise:
                self.branch()

    def actions(self):
        guards = 3 if self.written else 0.2
        return {self.gate: 11, self.measure: 3, self.guard: guards, self.reset: 1, self.idle: 0.7}

    def statement(self):
        actions = self.actions()
        self.rng.choices(list(actions), list(actions.values()))[0]()

    def build(self, length):
        for _ in range(self.rng.randint(0, self.circuit.num_qubits + 1)):
            self.gate()
        for _ in range(length or self.rng.randint(6, 24)):
            self.statement()
        if self.rng.random() < 0.4:
            for qubit, clbit in zip(self.some_qubits(), self.circuit.clbits, strict=False):
                self.circuit.measure(qubit, clbit)
        return self.circuit


class _WholeLanguage(_Maker):
    """Adds nested control flow, stores, variables and composite instructions."""

    def __init__(self, seed, qubits):
        super().__init__(seed, qubits, ("clifford", "nearly", "general")[seed % 3])
        self.depth = 0
        self.may_jump = False
        self.variables = []
        if self.rng.random() < 0.5:
            self.variables.append(self.circuit.add_var("flag", self.rng.random() < 0.5))
        if self.rng.random() < 0.4:
            start = expr.lift(self.rng.getrandbits(2), types.Uint(2))
            self.variables.append(self.circuit.add_var("count", start))

    def words(self):
        """The registers and the integer variables."""
        lifted = [*map(expr.lift, self.circuit.cregs), *self.variables]
        return [word for word in lifted if word.type.kind is types.Uint]

    def integer(self, width, depth=1):
        rng, kind = self.rng, types.Uint(width)
        if depth and rng.random() < 0.5:
            left = self.integer(width, depth - 1)
            form = rng.choice((*_CONNECTIVES, expr.shift_left, expr.shift_right, expr.bit_not))
            if form in _CONNECTIVES:
                return form(left, self.integer(width, depth - 1))
            return form(left) if form is expr.bit_not else form(left, rng.randint(0, width))
        if not self.words() or rng.random() < 0.25:
            return expr.lift(rng.getrandbits(width), kind)
        word = rng.choice(self.words())
        return word if word.type == kind else expr.cast(word, kind)

    def boolean(self, depth):
        rng, form = self.rng, self.rng.random()
        if form < 0.15 and self.variables:
            variable = rng.choice(self.variables)
            is_bool = variable.type == types.Bool()
            return variable if is_bool else expr.cast(variable, types.Bool())
        if form < 0.3 and self.words():
            word = rng.choice(self.words())
            if rng.random() < 0.4:
                return expr.index(word, rng.randrange(word.type.width))
            width = word.type.width
            return rng.choice(_COMPARISONS)(self.integer(width), self.integer(width))
        if form < 0.35:
            return rng.choice((expr.equal, expr.not_equal))(super().boolean(0), self.bit())
        return super().boolean(depth)

    def store(self):
        target = self.rng.choice([*map(expr.lift, self.circuit.clbits), *self.words()])
        if self.variables and self.rng.random() < 0.4:
            target = self.rng.choice(self.variables)
        if target.type.kind is types.Uint:
            self.circuit.store(target, self.integer(target.type.width))
        elif self.rng.random() < 0.2:
            self.circuit.store(target, self.rng.random() < 0.5)
        else:
            self.circuit.store(target, self.boolean(1))

    def body(self, may_jump):
        outer, self.may_jump = self.may_jump, may_jump
        self.depth += 1
        for _ in range(self.rng.randint(1, 3)):
            self.statement()
        self.depth -= 1
        self.may_jump = outer

    def branch(self):
        if self.rng.random() < 0.3:
            super().branch()
        else:
            self.body(self.may_jump)

    def switch(self):
        target = self.rng.choice([self.bit(), *self.words(), *self.circuit.cregs])
        kind = expr.lift(target).type
        labels = list(range(1 << kind.width if kind.kind is types.Uint else 2))
        self.rng.shuffle(labels)
        with self.circuit.switch(target) as case:
            for _ in range(self.rng.randint(1, 2)):
                with case(*(labels.pop() for _ in range(1 + (len(labels) > 3)))):
                    self.body(self.may_jump)
            if self.rng.random() < 0.5:
                with case(case.DEFAULT):
                    self.body(self.may_jump)

    def for_loop(self):
        with self.circuit.for_loop(self.rng.choice((range(2), range(3, 0, -2), (0, 2, 5)))) as turn:
            if self.rng.random() < 0.4:
                self.circuit.rx(turn * math.pi / 2, self.qubits(1))
            self.body(may_jump=True)

    def toss(self, clbit):
        (qubit,) = self.qubits(1)
        self.circuit.reset(qubit)
        self.circuit.ry(self.rng.choice((math.pi / 2, 0.6, 0.6)), qubit)
        self.circuit.measure(qubit, clbit)
        self.written.append(clbit)

    def while_loop(self):
        """Every turn tosses a fresh coin that may end the loop, so it ends with probability 1."""
        clbit, form = self.bit(), self.rng.random()
        if form < 0.5:
            condition = expr.logic_and(clbit, self.boolean(0)) if form < 0.15 else (clbit, 1)
            with self.circuit.while_loop(condition):
                self.body(may_jump=False)
                self.toss(clbit)
            return
        with self.circuit.while_loop(expr.lift(True) if form < 0.7 else self.condition()):
            self.toss(clbit)
            with self.circuit.if_test((clbit, 0)):
                self.circuit.break_loop()
            self.body(may_jump=True)

    def jump(self):
        with self.circuit.if_test(self.condition()):
            if self.rng.random() < 0.4:
                self.gate()
            self.rng.choice((self.circuit.break_loop, self.circuit.continue_loop))()

    def box(self):
        with self.circuit.box():
            self.body(may_jump=False)

    def composite(self):
        if self.rng.random() < 0.4:
            self.circuit.initialize(self.rng.choice(([0.6, 0.8j], "+", "1")), self.qubits(1))
            return
        inner = QuantumCircuit(1, 1, name="probe")
        inner.ry(self.angle(), 0)
        inner.measure(0, 0)
        self.circuit.append(inner.to_instruction(), self.qubits(1), [self.bit()])

    def actions(self):
        actions = {**super().actions(), self.store: 1.5, self.composite: 0.4}
        if self.depth >= 2:
            del actions[self.guard]
        else:
            actions |= {self.switch: 0.8, self.for_loop: 0.6, self.while_loop: 0.6, self.box: 0.5}
        return actions | ({self.jump: 4} if self.may_jump else {})


class _Assigning(_WholeLanguage):
    """Many assignments and overwritten bits, gates that nothing sees, and unbound parameters."""

    def __init__(self, seed, qubits):
        super().__init__(seed, qubits)
        self.parameters = [Parameter(name) for name in "ab"[: seed % 3]]

    def parametrized(self):
        names = [name for name, gate in _STANDARD.items() if gate.params]
        gate = self.standard(
            names, lambda: self.rng.choice(self.parameters) * self.rng.choice((1, -2))
        )
        self.circuit.append(gate, self.qubits(gate.num_qubits))

    def counting_loop(self):
        """It holds assignments alone, and ends after at most two turns."""
        first, second = self.rng.sample(self.circuit.clbits, 2)
        with self.circuit.while_loop((first, 1)):
            self.circuit.store(first, expr.lift(second))
            self.circuit.store(second, False)

    def actions(self):
        actions = super().actions() | {self.gate: 5, self.store: 5, self.measure: 5}
        actions[self.parametrized] = len(self.parameters)
        return actions | ({self.counting_loop: 0.3} if self.depth < 2 else {})


class _Scheduled(_Assigning):
    """Many barriers, delays and boxes, with idle qubits that meet nothing else. It has no loop."""

    def __init__(self, seed, qubits):
        super().__init__(seed, qubits)
        self.busy = list(self.circuit.qubits)
        self.circuit.add_register(QuantumRegister(self.rng.randint(1, 2), "idle"))

    def qubits(self, count):
        return self.rng.sample(self.busy, count)

    def some_qubits(self):
        return self.qubits(self.rng.randint(1, len(self.busy)))

    def pick_gate(self):
        return self.standard(["h", "ry", "ry", "rx", "t", "cx", "cx", "cry"], self.angle)

    def idle(self):
        rng, form = self.rng, self.rng.random()
        pool = self.busy if self.depth and rng.random() < 0.8 else self.circuit.qubits
        if form < 0.7:
            self.circuit.barrier(pool if form < 0.4 else rng.sample(pool, 2))
        else:
            self.circuit.delay(160, rng.choice(pool))

    def actions(self):
        actions = {self.gate: 6, self.measure: 4, self.reset: 2, self.idle: 5, self.store: 0.5}
        return actions | ({self.guard: 2, self.box: 1} if self.depth < 2 else {})


class _Nested(_Assigning):
    """Assignments inside nested guards, with few measurements. It has no loop."""

    def actions(self):
        if not self.depth:
            return {self.gate: 2, self.measure: 2, self.reset: 0.5, self.guard: 5, self.store: 1}
        actions = {self.gate: 2, self.measure: 0.3, self.reset: 0.1, self.store: 5}
        return actions | ({self.guard: 4} if self.depth < 3 else {})


def scheduled(seed):
    maker = _Scheduled(3 * seed, 2 + seed % 2)
    return maker.build(maker.rng.randint(6, 14))


def nested(seed):
    maker = _Nested(3 * seed + 2, 2 + seed % 2)
    for clbit in maker.circuit.clbits[:3]:
        maker.circuit.ry(maker.angle(), qubits := maker.qubits(1))
        maker.circuit.measure(qubits, clbit)
    return maker.build(maker.rng.randint(4, 10))


def assigning(seed):
    maker = _Assigning(seed, 2 + seed % 2)
    return maker.build(maker.rng.randint(5, 12))


def clifford(seed, qubits=None, length=None):
    """Clifford gates only, some spelled as rotations."""
    return _Maker(seed, qubits, "clifford").build(length)


def nearly_clifford(seed, qubits=None, length=None):
    """About one gate in seven is not Clifford."""
    return _Maker(seed, qubits, "nearly").build(length)


def transpiled(seed, qubits=None, length=None):
    """A nearly Clifford circuit in `rz`, `sx`, `x` and `cz`."""
    basis = ["rz", "sx", "x", "cz", "if_else", "reset", "delay"]
    circuit = nearly_clifford(seed, qubits, length)
    return transpile(
        circuit, basis_gates=basis, dt=1e-9, optimization_level=seed % 2, seed_transpiler=1
    )


def general(seed, qubits=None, length=None):
    """Every standard gate, `unitary`, open and multiple controls, and special angles."""
    return _Maker(seed, qubits, "general").build(length)


def whole_language(seed, qubits=None, length=None):
    """Nested conditionals, `switch`, loops with jumps, `box`, stores and variables."""
    maker = _WholeLanguage(seed, qubits or 2 + seed % 7 % 3)
    return maker.build(length or maker.rng.randint(5, 14))


RANDOM = {
    maker.__name__: maker
    for maker in (clifford, nearly_clifford, transpiled, general, whole_language)
}


def with_stray_gate(circuit, rng):
    """One more instruction, anywhere, which may be in a guard."""
    place = rng.randrange(len(circuit.data) + 1)
    result, items = circuit.copy_empty_like(), list(circuit.data)
    if place < len(items) and items[place].name == "if_else" and rng.random() < 0.5:
        guard = items[place].operation
        guard = guard.replace_blocks([with_stray_gate(guard.blocks[0], rng)])
        items[place] = items[place].replace(operation=guard)
    else:
        items.insert(place, stray_gate(circuit, rng))
    for item in items:
        result.append(item)
    return result


def stray_gate(circuit, rng):
    stray = circuit.copy_empty_like()
    a, b = rng.choices(range(circuit.num_qubits), k=2)
    name = rng.choice(("x", "y", "z", "h", "s", "t", "sx", "reset", "barrier", "ry"))
    if a != b and rng.random() < 0.5:
        getattr(stray, rng.choice(("cx", "cz", "swap", "ch")))(a, b)
    else:
        getattr(stray, name)(*((rng.choice((1e-5, 0.3)), a) if name == "ry" else (a,)))
    return stray.data[0]
