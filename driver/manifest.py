"""`xdsl-pcm compile --shots`: the instances of many shots, as files for another stack."""

import json
import os
import random
import re
import secrets
import shutil
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..backends.plan.steps import Fingerprints
from ..backends.text import EXTENSIONS, write
from ..dialects.errors import PcmError
from .program import Program
from .sampling import MANY_CIRCUITS, checked_shots

MANIFEST = "manifest.json"
_OURS = re.compile(r"manifest\.json|instance_[0-9]+\.(qasm|py|ll)")
_NOTE = f"Its shots, and the bits that are settled in them, are in {MANIFEST}."


@dataclass
class _File:
    """One circuit, and its shots by the bits that are settled in them."""

    name: str
    shots: Counter[tuple[tuple[int, int], ...]] = field(default_factory=Counter)


def write_instances(
    program: Program, shots: int, seed: int | None, directory: Path, emit: str
) -> None:
    """
    Draws an instance for each shot, and writes the distinct circuits and `manifest.json`.

    `directory` is new, empty, or an earlier output, which is replaced. A failure leaves it alone.
    If the circuits are many, the program's report gains a warning.
    """
    shots = checked_shots(shots)
    if emit not in EXTENSIONS:
        raise PcmError(f"unknown format {emit!r}: choose from {', '.join(EXTENSIONS)}")
    try:
        home = Path(os.path.realpath(directory))
        _refuse_foreign(home, directory)
        draft = home.with_name(f".{secrets.token_hex(8)}.tmp")
        draft.mkdir()
        try:
            manifest = _write_circuits(program, shots, seed, draft, emit)
            (draft / MANIFEST).write_text(_json(manifest), encoding="utf-8")
            _install(draft, home)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except OSError as error:
        cause = error.strerror or error
        raise PcmError(f"cannot write the directory: {cause}", str(directory)) from None


def _json(manifest: dict[str, Any]) -> str:
    """Write the manifest with a line for each field and for each instance."""
    fields = {key: json.dumps(value) for key, value in manifest.items() if key != "instances"}
    entries = ",\n".join(f"    {json.dumps(entry)}" for entry in manifest["instances"])
    fields["instances"] = f"[\n{entries}\n  ]"
    return "{\n" + ",\n".join(f'  "{key}": {text}' for key, text in fields.items()) + "\n}\n"


def _refuse_foreign(home: Path, directory: Path) -> None:
    for entry in sorted(home.iterdir()) if home.exists() else ():
        if not (_OURS.fullmatch(entry.name) and entry.is_file()):
            raise PcmError(
                f"the directory holds {entry.name!r}, which is no earlier output: name a new one",
                str(directory),
            )


def _install(draft: Path, home: Path) -> None:
    """Move the draft's files home. The directory stays, since it may be somebody's working one."""
    if not home.exists():
        draft.rename(home)
        return
    new, old = sorted(draft.iterdir()), draft / "old"
    old.mkdir()
    moves = [(file, old / file.name) for file in sorted(home.iterdir(), reverse=True)]
    moves += [(file, home / file.name) for file in new]
    done: list[tuple[Path, Path]] = []
    try:
        for source, destination in moves:
            source.rename(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)
        raise


def _write_circuits(
    program: Program, shots: int, seed: int | None, folder: Path, emit: str
) -> dict[str, Any]:
    """Write the distinct instances into a folder, and return the manifest."""
    template, rng = program.template, random.Random(seed)
    layout, fingerprints = template.plan.layout, Fingerprints()
    files: dict[tuple[bytes, object], _File] = {}
    is_qir = emit.startswith("qir")  # Its records include the settled values.
    draws = shots if template.is_random else 1
    for _ in tqdm(range(draws), desc="drawing", unit="shot", delay=1, leave=False, disable=None):
        listing = template.sample(rng).listing
        bits = tuple(sorted(listing.bits.items()))
        if (key := (fingerprints.of(listing), is_qir and bits)) not in files:
            files[key] = _File(f"instance_{len(files):0{len(str(draws - 1))}}{EXTENSIONS[emit]}")
            text = write(listing if is_qir else listing._replace(bits={}), layout, emit)
            text += f"{';' if is_qir else '#' if emit == 'qiskit' else '//'} {_NOTE}\n"
            (folder / files[key].name).write_text(text, encoding="utf-8")
        files[key].shots[bits] += shots // draws
    if len(files) > MANY_CIRCUITS:
        program.report.warnings.append(
            f"{shots:,} shots need {len(files):,} distinct circuits, since each leaves the exact "
            "final state. pcm.Sampler keeps only the bits exact, and often needs just one"
        )
    return {
        "format": emit,
        "shots": shots,
        "seed": seed,
        "clbits": len(layout.final_bits),
        "registers": layout.bit_registers,
        "instances": [
            {"file": file.name, "shots": count, "bits": dict(bits)}
            for file in files.values()
            for bits, count in file.shots.most_common()
        ],
    }
