"""The Steane-code programs written for Quantinuum's machines: their guards and their time."""

from functools import partial
from pathlib import Path

from harness import Settings, Skipped, least_times, table

import xdsl_pcm as pcm

_SHOTS = 1000
_CERTAIN = {"steane_teleport_minus_x": "0", "steane_teleport_plus_z": "1"}
"""The Clifford programs, and what each leaves in `m_out`."""


def _shots(path: Path, keep: list[str]) -> None:
    result = pcm.Sampler(seed=0, keep=keep).run([pcm.load(path)], shots=_SHOTS).result()
    counts = result[0].data.m_out.get_counts()
    if counts != {_CERTAIN[path.stem]: _SHOTS}:
        raise AssertionError(f"{path.name} gave {counts}")


def _row(path: Path, keeps_syndromes: bool, repeats: int) -> tuple[object, ...]:
    names = [register.name for register in pcm.load(path).cregs]
    keep = [name for name in names if keeps_syndromes and "_syn" in name]
    report = pcm.compile(path, keep=keep).report
    works = [partial(pcm.compile, path, keep=keep)]
    works += [partial(_shots, path, keep)] if path.stem in _CERTAIN else []
    times = least_times(works, repeats)
    return (
        f"`{path.stem}`",
        "syndromes" if keep else "nothing",
        f"{report.before.guards}→{report.after.guards}",
        *[*(f"{seconds:.2f}" for seconds in times), "–"][:2],
    )


def run(settings: Settings) -> str:
    paths = sorted(settings.corpus.glob("quantinuum/pecos/*.qasm")) if settings.corpus else []
    if not paths:
        raise Skipped("the Steane programs are in the corpus")
    chosen, repeats = (paths[-1:], 1) if settings.quick else (paths, 3)
    header = "Program", "Kept", "Guards", "Compile, s", f"{_SHOTS:,} shots, s"
    return table(header, (_row(path, keeps, repeats) for path in chosen for keeps in (False, True)))
