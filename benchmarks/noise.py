"""How close the counts come to the ideal ones on a simulated IBM Heron, before and after."""

import math
from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np
from circuits import Mqt, Origin, baseline, files_in, load, name_of
from harness import MODES, ROOT, Settings, in_parallel, record
from noisy_device import CannotSimulate, NoisyDevice
from qiskit import QuantumCircuit
from qiskit.primitives import SamplerPubResult
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager

import xdsl_pcm as pcm
from xdsl_pcm.backends.interpreter import interpret
from xdsl_pcm.frontends.circuit import from_circuit

_MAX_QUBITS = 9
_VARIANTS = ("input", *MODES, "target=")
_RESAMPLES = 200
_SIGNIFICANT = 3
"""A difference counts beyond this many standard errors."""

Distribution = dict[tuple[bool, ...], float]


class Estimate(NamedTuple):
    value: float
    error: float
    is_settled: bool = False
    """No circuit reached the device."""

    def __str__(self) -> str:
        return f"{'† ' * self.is_settled}{self.value:.3f} ± {self.error:.3f}"

    def is_below(self, other: "Estimate") -> bool:
        return other.value - self.value > _SIGNIFICANT * math.hypot(self.error, other.error) + 1e-9


@cache
def _heron() -> Target:
    from qiskit_ibm_runtime.fake_provider import FakeKingston

    return FakeKingston().target


def ideal_distribution(circuit: QuantumCircuit) -> Distribution:
    """Over the bits of every register, in order."""
    shown = [circuit.find_bit(bit).index for register in circuit.cregs for bit in register]
    chances: Distribution = {}
    for bits, states in interpret(from_circuit(circuit)).items():
        key = tuple(bits[bit] for bit in shown)
        chances[key] = chances.get(key, 0) + sum(state.weight for state in states)
    return chances


def fidelity(result: SamplerPubResult, ideal: Distribution) -> Estimate:
    """The Hellinger fidelity of the counts, with a standard error from resampling them."""
    records = np.hstack([bits.to_bool_array("little") for bits in result.data.values()])
    counts = Counter(map(tuple, records.tolist()))
    seen = np.array(list(counts.values())) / len(records)
    roots = np.sqrt([ideal.get(bits, 0) for bits in counts])
    resampled = np.random.default_rng(0).multinomial(len(records), seen, _RESAMPLES) / len(records)
    error = float(np.std((np.sqrt(resampled) @ roots) ** 2))
    return Estimate(float(np.sqrt(seen) @ roots) ** 2, error, result.metadata.get("circuits") == 0)


def _estimate(origin: Origin, variant: str, shots: int) -> Estimate | str:
    """The fidelity, or why there is none."""
    circuit, target = load(origin), _heron()
    manager = generate_preset_pass_manager(2, target=target, seed_transpiler=0)
    device = NoisyDevice(target, seed=_VARIANTS.index(variant))
    try:
        if variant == "input":
            job = device.run([manager.run(circuit)], shots=shots)
        else:
            options = {"mode": variant} if variant in MODES else {"target": target}
            job = pcm.Sampler(device, pass_manager=manager, seed=0, **options).run(
                [circuit], shots=shots
            )
        return fidelity(job.result()[0], ideal_distribution(circuit))
    except CannotSimulate as error:
        return str(error)
    except TranspilerError:
        return "Qiskit cannot transpile it for the device"


def _is_suitable(origin: Origin, qubits: int) -> bool:
    try:
        circuit = load(origin)
    except pcm.PcmError:
        return False
    is_measured = "measure" in circuit.count_ops() and bool(circuit.cregs)
    return circuit.num_qubits <= qubits and is_measured and not circuit.num_parameters


def _origins(settings: Settings) -> list[Origin]:
    origins: list[Origin] = files_in([ROOT / "examples", *settings.folders])
    if settings.corpus is None:
        origins += [Mqt("ghz_dynamic", 5), Mqt("dynamic_qft", 4), Mqt("iqpe", 5), Mqt("iqpe", 9)]
    else:
        small = (g for g in baseline(settings.corpus) if g.is_real and g.qubits <= _MAX_QUBITS)
        origins += [settings.corpus / given.file for given in small]
    qubits = 5 if settings.quick else _MAX_QUBITS
    suitable = [origin for origin in dict.fromkeys(origins) if _is_suitable(origin, qubits)]
    return suitable[::3] if settings.quick else suitable


def _summary(variant: str, results: dict[str, dict[str, Estimate]]) -> str:
    pairs = {name: (each["input"], each[variant]) for name, each in results.items()}
    gains = sum(before.is_below(after) for before, after in pairs.values())
    losses = [f"`{name}`" for name, (before, after) in pairs.items() if after.is_below(before)]
    worse = f"{len(losses)}: {', '.join(losses)}" if losses else "none"
    before, after = (np.mean([pair[i].value for pair in pairs.values()]) for i in (0, 1))
    return (
        f"- `{variant}` takes the mean from {before:.3f} to {after:.3f}. It is better than "
        f"the input on {gains} of {len(pairs)}, and worse on {worse}."
    )


def run(settings: Settings) -> str:
    shots, origins = 400 if settings.quick else 4000, _origins(settings)
    jobs = [(origin, variant, shots) for origin in origins for variant in _VARIANTS]
    answers = iter(in_parallel(_estimate, jobs, "noise"))
    results: dict[str, dict[str, Estimate]] = {}
    notes: list[str] = []
    for name in map(name_of, origins):
        each = {variant: next(answers) for variant in _VARIANTS}
        if reasons := [f"{v}: {answer}" for v, answer in each.items() if isinstance(answer, str)]:
            notes.append(f"- `{name}` is left out ({reasons[0]}).")
        else:
            results[name] = each
    rows = [(f"`{name}`", *each.values()) for name, each in results.items()]
    header = "Circuit", "Input", *(f"`{variant}`" for variant in _VARIANTS[1:])
    link = record("noise", header, rows, settings.quick)
    return "\n".join((*(_summary(v, results) for v in _VARIANTS[1:]), *notes, "", link))
