"""
Writes the pages in `docs/reference` from the source's signatures and docstrings.

In a docstring, a paragraph that is indented is code. A field's docstring is the string below it.
"""

import ast
import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import xdsl_pcm as pcm
from xdsl_pcm.driver.checking import CheckResult
from xdsl_pcm.driver.keywords import Keywords
from xdsl_pcm.driver.plugin import UNIVERSE
from xdsl_pcm.driver.primitives.job import Job
from xdsl_pcm.driver.primitives.prepared import PreparedJob
from xdsl_pcm.passes.counts import Counts
from xdsl_pcm.passes.options import OPTION_NAMES, Options

FOLDER = Path(__file__).resolve().parent.parent / "reference"
_NOTICE = "<!-- `make reference` writes this page from the docstrings. Edit those. -->"
_RETURNED = (CheckResult, Counts, Job, PreparedJob)
"""The classes that users get from the public names."""
_CODE = re.compile(r"(?<=\n\n)(?:    .*\n+)+")


def _prose(documented: Any, language: str = "python") -> str:
    """Return a docstring as Markdown."""
    text = inspect.cleandoc(documented.__doc__) + "\n"
    fence = f"```{language}\n%s\n```\n\n"
    return _CODE.sub(lambda code: fence % textwrap.dedent(code[0]).strip(), text).strip()


@cache
def _field_docs(cls: type) -> dict[str, str]:
    """Return the docstrings of a class's fields, and of the attributes that its methods set."""
    docs: dict[str, str] = {}
    for base in reversed(getattr(cls, "__mro__", ())):
        if base.__module__.startswith(pcm.__name__) and "<locals>" not in base.__qualname__:
            for node in ast.walk(ast.parse(inspect.getsource(base))):
                body = node.body if isinstance(node, ast.ClassDef | ast.FunctionDef) else []
                for line, below in pairwise(body):
                    match line, below:
                        case (
                            ast.Assign(targets=[target]) | ast.AnnAssign(target=target),
                            ast.Expr(value=ast.Constant(value=str(text))),
                        ):
                            docs[ast.unparse(target).removeprefix("self.")] = " ".join(text.split())
    return docs


def _type(annotation: Any) -> str:
    """Spell a type as the source does, without the modules' names."""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"\b(?:\w+\.)+(?=\w)", "", text).replace("NoneType", "None")
    return re.sub(r"^Optional\[(.*)\]$", r"\1 | None", text)


def _signature(name: str, function: Any) -> str:
    signature, words = inspect.signature(function), list[str]()
    for p in signature.parameters.values():
        if p.kind is p.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        if p.name != "self":
            stars = "*" * ((p.kind is p.VAR_POSITIONAL) + 2 * (p.kind is p.VAR_KEYWORD))
            default = "" if p.default is p.empty else f" = {p.default!r}"
            words.append(f"{stars}{p.name}: {_type(p.annotation)}{default}")
    result = "" if function.__name__ == "__init__" else f" -> {_type(signature.return_annotation)}"
    if len(line := f"{name}({', '.join(words)}){result}") > 88:
        line = "".join((f"{name}(\n", *(f"    {word},\n" for word in words), f"){result}"))
    return f"```text\n{line}\n```"


def _members(cls: type) -> Iterator[str]:
    docs = _field_docs(cls)
    for field in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        yield (
            f"- `{field.name}: {_type(field.type)}`. {docs.get(field.name, '')}".rstrip(". ") + "."
        )
    for name, text in {} if dataclasses.is_dataclass(cls) else docs.items():
        yield from () if name.startswith("_") else [f"- `{name}`. {text}"]
    for name, member in vars(cls).items():
        if isinstance(member, property | cached_property) and member.__doc__:
            yield f"- `{name}`. {' '.join(_prose(member).split())}"


def _python_entry(title: str, value: Any) -> Iterator[str]:
    yield f"## `{title}`"
    if not isinstance(value, type):
        yield from (_signature(title, value), _prose(value))
        return
    if hasattr(value.__init__, "__signature__"):
        yield _signature(title, value.__init__)
    yield from (_prose(value), "\n".join(_members(value)))
    for name in vars(value):
        method = getattr(value, name)
        if callable(method) and not name.startswith("_") and method.__doc__:
            yield from (_signature(f"{value.__name__}.{name}", method), _prose(method))


def python_page() -> Iterator[str]:
    yield "# Python reference"
    yield "The examples run from the repository's root, after this import:"
    yield "```python\nimport xdsl_pcm as pcm\n```"
    yield "## Options"
    yield (
        "`compile`, `Sampler`, `Estimator`, `SimplifyFeedforward` and `check` take these, and so "
        "do the command line (`--gate-budget 8`) and the passes. None stands for the default."
    )
    docs = _field_docs(Options) | _field_docs(Keywords)
    rows = (
        f"| `{name}` | `{getattr(Options, name, None)!r}` | {docs[name]} |"
        for name in Keywords.__annotations__
    )
    yield "\n".join(("| Option | Default | Meaning |", "|---|---|---|", *rows))
    for name in sorted(dir(pcm), key=lambda name: (name[0].isupper(), name)):
        yield from _python_entry(f"pcm.{name}", getattr(pcm, name))
    for cls in _RETURNED:
        yield from _python_entry(cls.__name__, cls)


def _spelt(default: object) -> str:
    """Write an option's default as `xdsl-opt` reads it."""
    if default is dataclasses.MISSING:
        return "required"
    return "none" if default in (None, (), "") else f"`{str(default).lower()}`"


def passes_page() -> Iterator[str]:
    yield "# Pass reference"
    yield (
        "Options go in braces, as in `pcm-phase1{keep=syn max-amplitudes=64}`. "
        "[Passes](../passes.md) says how the passes fit together."
    )
    for name, load in UNIVERSE.all_passes.items():
        cls = load().__base__
        yield from (f"## `{name}`", _prose(cls))
        shared = OPTION_NAMES if issubclass(cls, Options) else ()
        docs = _field_docs(Options) | _field_docs(cls)
        rows = [
            f"| `{field.name.replace('_', '-')}` | {_spelt(field.default)} | {docs[field.name]} |"
            for field in dataclasses.fields(cls)
            if field.name not in shared
        ]
        if rows:
            yield "\n".join(("| Option | Default | Meaning |", "|---|---|---|", *rows))
        takes = " It takes [the compiler's options](python.md#options)." if shared else ""
        yield f"In Python it is `{cls.__module__}.{cls.__name__}`.{takes}"


def operations_page() -> Iterator[str]:
    yield "# Operation reference"
    yield "[Dialects](../dialects.md) says how these make up a program."
    for name, load in UNIVERSE.all_dialects.items():
        dialect = load()
        yield f"## `{name}`"
        for op in dialect.operations:
            definition = op.get_irdl_definition()
            parts = {
                "Operands": dict(definition.operands),
                "Results": dict(definition.results),
                "Properties": definition.properties,
                "Regions": dict(definition.regions),
            }
            lists = (f"{k}: {', '.join(f'`{n}`' for n in v)}." for k, v in parts.items() if v)
            home = f"In Python it is `{op.__module__}.{op.__name__}`."
            yield from (f"### `{op.name}`", _prose(op, "mlir"), " ".join((home, *lists)))
        yield f"### Types and attributes of `{name}`"
        yield "\n".join(f"- `{one.name}`. {_prose(one)}" for one in dialect.attributes)


def pages() -> dict[Path, str]:
    """Return each page's text, by its path."""
    made = {"python": python_page(), "passes": passes_page(), "operations": operations_page()}
    return {
        FOLDER / f"{name}.md": "\n\n".join(filter(None, (_NOTICE, *paragraphs))) + "\n"
        for name, paragraphs in made.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
