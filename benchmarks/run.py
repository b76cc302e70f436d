"""
Reruns the benchmarks. Each part prints its table, and a full run also puts it in the docs.

    python benchmarks/run.py [PART ...] [--quick] [--corpus DIR] [--folder DIR]
"""

import argparse
import os
import sys
import time
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from harness import DOCS, Settings, Skipped, machine, quieten, with_section

PARTS = (
    "speed",
    "simulation",
    "figure3",
    "real",
    "noise",
    "device",
    "corpus",
    "algorithms",
    "steane",
    "qir",
)


def _part(text: str) -> str:
    if text not in PARTS:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(PARTS)}")
    return text


def _folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text} is not a folder")
    return Path(text).resolve()


def _corpus(text: str) -> Path:
    if not (_folder(text) / "baseline.csv").is_file():
        raise argparse.ArgumentTypeError(f"{text} holds no baseline.csv")
    return _folder(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description="Reruns the benchmarks of docs/benchmarks.md.")
    add = parser.add_argument
    add("parts", nargs="*", type=_part, metavar="PART", help=f"default: {' '.join(PARTS)}")
    add("--quick", action="store_true", help="a small trial, which leaves the docs alone")
    add(
        "--corpus",
        type=_corpus,
        default=os.environ.get("PCM_CORPUS") or None,
        metavar="DIR",
        help="the circuits of others, with their baseline.csv (default: $PCM_CORPUS)",
    )
    add(
        "--folder",
        type=_folder,
        action="append",
        default=[],
        metavar="DIR",
        help="more circuits for the parts real, noise and device; may be repeated",
    )
    return parser


def main(argv: Sequence[str] | None = None) -> None:
    arguments = _parser().parse_args(argv)
    settings = Settings(arguments.quick, arguments.corpus, tuple(arguments.folder))
    quieten()
    for part in arguments.parts or PARTS:
        print(f"## {part}\n", flush=True)
        start = time.perf_counter()
        try:
            text = import_module(part).run(settings)
        except Skipped as reason:
            print(f"skipped: {reason}\n", file=sys.stderr)
            continue
        took = f"Measured in {time.perf_counter() - start:.0f} s on {machine()}."
        print(text, took, sep="\n\n", end="\n\n", flush=True)
        if not settings.quick:
            page = DOCS / "benchmarks.md"
            whole = with_section(
                page.read_text("utf-8"), "machine", f"The last run had {machine()}."
            )
            page.write_text(with_section(whole, part, text), "utf-8")


if __name__ == "__main__":
    main()
