"""What the frontends' tests share."""

import pytest
from oracle import assert_same, simulate
from qiskit.quantum_info import Operator

from xdsl_pcm.backends.emit import to_circuit
from xdsl_pcm.dialects.errors import PcmError
from xdsl_pcm.frontends.files import read_bytes

HEADER = 'OPENQASM 3.0; include "stdgates.inc";\n'


def read(text):
    """The verified source. Text without a version gets the usual first line."""
    text = text if "OPENQASM" in text else HEADER + text
    source = read_bytes(text.encode(), "test.qasm")
    source.module.verify()
    return source


def ops(module, name):
    return [op for op in module.walk() if op.name == name]


def gates(module):
    return [op.gate for op in ops(module, "qubit.gate")]


def assert_acts_like(module, circuit):
    module.verify()
    assert_same(simulate(to_circuit(module)), simulate(circuit))


def refusal(text):
    with pytest.raises(PcmError) as caught:
        read(text)
    return caught.value


def unitary(text):
    """The program's matrix with its first qubit most significant, as other stacks order it."""
    return Operator(to_circuit(read(text).module)).reverse_qargs().data
