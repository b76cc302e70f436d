"""Writes Python source that builds the circuit with Qiskit. Users' names are string literals."""

from collections.abc import Mapping, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from ...algebra.gates import UNITS, Call, Expression, Gate, Symbol
from ...algebra.matrices import full_matrix, qiskit_gate, target_matrix
from ...dialects.numbering import Layout
from ..circuit import CLASSICAL, Operations, flattened, plain_condition
from ..plan.declarations import Names, Symbols, segments, vector_element, vector_sizes
from ..plan.formulas import Compare, Formula, Read, in_pairs
from ..plan.instructions import Apply, Barrier, Delay, Instruction, Measure, fused
from ..plan.steps import Box, If, Listing, Run, Step, Store, While

_INFIX = {"add": "+", "mul": "*", "div": "/", "pow": "**"}
_DEEPEST_WITH = 12
"""Python allows 20 nested `with` statements. A deeper block becomes a function."""

_PHYSICAL = [
    "# These are a device's own qubits, which Qiskit records as a layout.",
    "from qiskit.transpiler import CouplingMap, PassManager, passes",
    "",
    "trivial = passes.TrivialLayout(CouplingMap.from_line(circuit.num_qubits))",
    "circuit = PassManager([trivial, passes.ApplyLayout()]).run(circuit)",
]


class PythonWriter:
    """Writes one listing as Python source, which leaves the result in `circuit`."""

    def __init__(self, listing: Listing, layout: Layout) -> None:
        self.listing = listing
        self.layout = layout
        self.used = Symbols.of(listing.steps)
        self.operations = Operations(self.used, None)
        self.classes = {
            name: gate.base_class.__name__
            for name, gate in get_standard_gate_name_mapping().items()
        }
        self.helpers: list[str] = []

    def lines(self) -> list[str]:
        layout = self.layout
        lines = [
            "from qiskit import circuit as qc",
            "from qiskit.circuit import library",
            "from qiskit.circuit.classical import expr",
            "",
            "circuit = qc.QuantumCircuit()",
            *_declarations("Qubit", "Quantum", len(layout.first_wires), layout.qubit_registers),
            *(_PHYSICAL if layout.physical and layout.first_wires else ()),
            *_declarations("Clbit", "Classical", len(layout.final_bits), layout.bit_registers),
            "q, c = circuit.qubits, circuit.clbits",
            "registers = {register.name: register for register in circuit.cregs}",
            *self.symbols(),
            "",
        ]
        bits = self.listing.bits
        if self.layout.is_static and bits:
            body = self.block(self.listing.steps, 0)
            body.append("# Settled at compile time. These values replace the device's:")
            body += [f"# c[{clbit}] = {bits[clbit]}" for clbit in sorted(bits)]
        else:
            body = self.block(self.listing.storing(sorted(bits)).steps, 0)
        return lines + self.helpers + body

    def symbols(self) -> list[str]:
        parameters, stretches = self.used
        lines = ["parameters = {}"] if parameters else []
        lines += [
            f"parameters.update((p.name, p) for p in qc.ParameterVector({name!a}, {size}))"
            for name, size in vector_sizes(parameters).items()
        ]
        lines += [
            f"parameters[{name!a}] = qc.Parameter({name!a})"
            for name in parameters
            if vector_element(name) is None
        ]
        if stretches:
            lines.append(
                f"stretches = {{name: circuit.add_stretch(name) for name in {stretches!a}}}"
            )
        registers = [*self.layout.qubit_registers, *self.layout.bit_registers]
        names = Names([*registers, *parameters, *stretches])
        return lines + [
            f"v{index} = circuit.add_var({names.fresh(f'v{index}')!a}, False)"
            for index in range(self.listing.variables)
        ]

    def angle(self, value: Expression) -> str:
        if isinstance(value, Symbol):
            return f"parameters[{value.name!a}]"
        if not isinstance(value, Call):
            return repr(float(value))
        if isinstance(number := self.operations.angle(value), float):
            return repr(number)
        value = flattened(value)
        parts = [f"({self.angle(argument)})" for argument in value.arguments]
        if len(parts) > 2:
            return f"sum([{', '.join(parts)}])"
        if value.function in _INFIX:
            return f" {_INFIX[value.function]} ".join(parts)
        return f"-{parts[0]}" if value.function == "neg" else f"{parts[0]}.{value.function}()"

    def duration(self, value: Expression) -> str:
        """The keyword arguments of a delay or a box."""
        amount, unit = self.operations.duration(value)
        if isinstance(value, Call) and unit is not None:
            text = repr(amount) if isinstance(amount, int) else self.angle(value.arguments[0])
            return f"duration={text}, unit={unit!r}"
        return f"duration={self.timing(value)}"

    def timing(self, value: Expression) -> str:
        if isinstance(value, Symbol):
            return f"stretches[{value.name!a}]"
        if not isinstance(value, Call):
            return self.angle(value)
        if value.function in UNITS:
            return f"qc.Duration.{value.function}({self.operations.duration(value)[0]!r})"
        parts = ", ".join(map(self.timing, value.arguments))
        if value.function == "neg":
            return f"expr.mul({parts}, -1.0)"
        return f"expr.{value.function}({parts})"

    def gate(self, gate: Gate, qubits: list[str]) -> str:
        if gate.matrix and gate.controls and qiskit_gate(gate, len(qubits), ()).name == "unitary":
            gate = gate._replace(matrix=tuple(full_matrix(gate).flat), controls=())
        params = list(map(self.angle, gate.params))
        plain = not (gate.opaque or gate.controls or gate.matrix) and gate.label is None
        if not qubits:
            return f"circuit.global_phase += {params[0]}"
        if plain and hasattr(QuantumCircuit, gate.name):
            return f"circuit.{gate.name}({', '.join(params + qubits)})"
        label = [] if gate.label is None else [f"label={gate.label!a}"]
        if gate.opaque:
            count = len(qubits) - len(gate.controls)
            kind, arguments = "qc.Gate", [ascii(gate.name), str(count), f"[{', '.join(params)}]"]
        elif gate.matrix:
            kind = "library.UnitaryGate"
            arguments = [repr(target_matrix(gate).tolist()), "check_input=False"]
        else:
            kind, arguments = f"library.{self.classes[gate.name]}", params
        if gate.controls:
            state = sum(fires << place for place, fires in enumerate(gate.controls))
            kind = f"{kind}({', '.join(arguments)}).control"
            arguments = [str(len(gate.controls)), f"ctrl_state={state}", f"annotated={gate.opaque}"]
        return f"circuit.append({kind}({', '.join(arguments + label)}), [{', '.join(qubits)}])"

    def instruction(self, item: Instruction) -> str:
        qubits = [f"q[{qubit}]" for qubit in item.qubits]
        if isinstance(item, Apply):
            return self.gate(item.gate, qubits)
        if isinstance(item, Barrier):
            label = "" if item.label is None else f", label={item.label!a}"
            return f"circuit.barrier([{', '.join(qubits)}]{label})"
        if isinstance(item, Delay):
            return f"circuit.delay({self.duration(item.duration)}, qarg={qubits[0]})"
        clbits = [f"c[{item.clbit}]"] if isinstance(item, Measure) else []
        if item.name == ("measure" if clbits else "reset"):
            return f"circuit.{item.name}({', '.join(qubits + clbits)})"
        operation = f"qc.Instruction({item.name!a}, 1, {len(clbits)}, [])"
        return f"circuit.append({operation}, [{qubits[0]}], [{', '.join(clbits)}])"

    def block(self, steps: Sequence[Step[Formula]], depth: int) -> list[str]:
        lines: list[str] = []
        for step in steps:
            if isinstance(step, Run):
                lines += map(self.instruction, fused(step.instructions))
            elif isinstance(step, Store):
                lines.append(
                    f"circuit.store({_subject(step.place)}, {in_pairs(step.value, _leaf, _call)})"
                )
            elif isinstance(step, If):
                suffix = f" as else_{depth}" if step.otherwise else ""
                lines.append(f"with circuit.if_test({self.condition(step.condition)}){suffix}:")
                lines += self.suite(step.then, depth)
                if step.otherwise:
                    lines += [f"with else_{depth}:", *self.suite(step.otherwise, depth)]
            elif isinstance(step, While):
                lines.append(f"with circuit.while_loop({self.condition(step.condition)}):")
                lines += self.suite(step.body, depth)
            elif isinstance(step, Box):
                timing = "" if step.duration is None else self.duration(step.duration)
                qubits = ", ".join(f"q[{qubit}]" for qubit in step.qubits)
                lines += [f"with circuit.box({timing}):", f"    circuit.noop([{qubits}])"]
                lines += self.suite(step.body, depth)
        return lines

    def suite(self, steps: Sequence[Step[Formula]], depth: int) -> list[str]:
        deep = depth >= _DEEPEST_WITH
        lines = [f"    {line}" for line in self.block(steps, 0 if deep else depth + 1) or ["pass"]]
        if not deep:
            return lines
        name = f"block_{len(self.helpers)}"
        self.helpers += [f"def {name}():", *lines, ""]
        return [f"    {name}()"]

    def condition(self, term: Formula) -> str:
        if (plain := plain_condition(term)) is None:
            return f"expr.lift({term})" if isinstance(term, bool) else in_pairs(term, _leaf, _call)
        return f"({_subject(plain[0])}, {_integer(plain[1])})"


def _leaf(term: Formula) -> str:
    if isinstance(term, Compare):
        return _call(term.predicate, _subject(term.register), _integer(term.value))
    return _subject(term.place) if isinstance(term, Read) else repr(term)


def _call(name: str, *arguments: str) -> str:
    return f"expr.{CLASSICAL[name].__name__}({', '.join(arguments)})"


def _subject(name: int | str) -> str:
    """Spell a register, a clbit or a variable."""
    if isinstance(name, str):
        return f"registers[{name!a}]"
    return f"c[{name}]" if name >= 0 else f"v{~name}"


def _integer(value: int) -> str:
    return str(value) if value.bit_length() <= 64 else hex(value)


def _declarations(
    bit: str, kind: str, count: int, registers: Mapping[str, tuple[int, ...]]
) -> list[str]:
    """Registers in their order, whether or not they own their members."""
    parts = segments(count, registers)
    if [name for name, _ in parts] == list(registers):
        return [
            f"circuit.add_register(qc.{kind}Register({len(members)}, {name!a}))"
            for name, members in parts
        ]
    return [
        f"bits = [qc.{bit}() for _ in range({count})]",
        "circuit.add_bits(bits)",
        *(
            f"circuit.add_register(qc.{kind}Register(name={name!a}, "
            f"bits=[bits[i] for i in {list(members)}]))"
            for name, members in registers.items()
        ),
    ]
