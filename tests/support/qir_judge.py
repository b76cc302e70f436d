"""Runs QIR on qirrunner, and compares counts with a distribution."""

import math
from collections import Counter

import pytest


def needs_pyqir():
    return pytest.importorskip("pyqir", reason="reading QIR needs the extra 'qir'")


def shots_of(text, shots=1, seed=1):
    """Each shot's records, as (kind, value, label). The label may be missing."""
    runner = pytest.importorskip("qirrunner", reason="qirrunner judges QIR")
    pyqir = needs_pyqir()
    module, chunks = pyqir.Module.from_ir(pyqir.Context(), text), []
    assert module.verify() is None
    runner.run_bytes(module.bitcode, None, shots, seed, lambda out: chunks.append(str(out)))
    found = []
    for line in "".join(chunks).split("\n"):
        if line.startswith("START"):
            found.append([])
        elif line.startswith("OUTPUT"):
            found[-1].append(tuple(line.split("\t", 3)[1:]))
    return found


def counts_of(text, shots, seed=1):
    """Counts by the recorded values in order, with Booleans as 0 and 1."""
    spelled = {"true": "1", "false": "0"}
    return Counter(
        " ".join(spelled.get(r[1], r[1]) for r in shot if r[0] not in ("ARRAY", "TUPLE"))
        for shot in shots_of(text, shots, seed)
    )


def _without_ry(text):
    """Defines `ry` by `rx`, since qirrunner 0.9.7 runs an `ry` before the `rx(π)` ahead of it."""
    body, qis = "", "void @__quantum__qis__"
    for name, angle in (("s__adj", ""), ("rx__body", "double %angle, "), ("s__body", "")):
        body += f"call {qis}{name}({angle}ptr %qubit)\n"
        text += f"declare {qis}{name}({angle}ptr)\n" * (f"declare {qis}{name}" not in text)
    definition = f"define {qis}ry__body(double %angle, ptr %qubit) {{\n{body}ret void\n}}"
    return text.replace(f"declare {qis}ry__body(double, ptr)", definition)


def instance_counts(program, format, shots):
    """The counts of every instance, each with its share of the shots."""
    counts = Counter()
    for seed, instance in enumerate(program.instances()):
        own = math.ceil(shots * instance.probability)
        for key, count in counts_of(_without_ry(instance.text(format)), own, seed).items():
            counts[key] += count * shots * instance.probability / own
    return counts


def assert_fits(counts, expected, judged=math.inf):
    """Counts are within five sigma of chances, which were estimated from `judged` shots."""
    total = sum(counts.values())
    for key in counts.keys() | expected.keys():
        share, chance = counts.get(key, 0) / total, expected.get(key, 0)
        assert chance > 1e-12 or judged < math.inf or share < 1e-9, f"{key} is impossible"
        mean = (share + chance) / 2
        spread = math.sqrt(abs(mean * (1 - mean)) * (1 / total + 1 / judged))
        assert abs(share - chance) <= 5 * spread + 2 / total, (key, share, chance)


def chances(counts):
    total = sum(counts.values())
    return {key: count / total for key, count in counts.items()}
