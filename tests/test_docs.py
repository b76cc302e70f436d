"""
Every `python` and `sh` block of the README and the docs runs, and every link leads somewhere.

The blocks of a page run in order, in one namespace and one scratch directory with a copy of
`examples/`. In the tutorial a `text` block is the output of the block before it, apart from
decimal fractions. Two commands are only rehearsed. `make` runs `demo` and just lists the steps of
other targets. `pip install` has its arguments checked, and one test installs the package for real.
"""

import io
import os
import pydoc
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple, get_args
from urllib.parse import unquote

import preloaded
import pytest
import reference

import xdsl_pcm as pcm
from xdsl_pcm.driver.keywords import Keywords
from xdsl_pcm.passes.options import BARRIERS, MODES, OPTION_NAMES, PROFILES

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
RUN, SHOWN = {"python", "sh"}, {"text", "mlir", "qasm", "json", "toml"}

FENCE = re.compile(r"^( *)```(.*)\n((?s:.*?))^\1```$", re.MULTILINE)
LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|\b(?:src|href)=\"([^\"]+)\"")
PIP_INSTALL = re.compile(r"(?:\S*python3? -m |\S*/)?pip install([^\n;&|]*)")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


class Block(NamedTuple):
    language: str
    code: str
    line: int


def blocks(text):
    for match in FENCE.finditer(text):
        indent, language, code = match.groups()
        code = "".join(line.removeprefix(indent) for line in code.splitlines(keepends=True))
        yield Block(language.strip(), code, text.count("\n", 0, match.start(3)))


def write_script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@pytest.fixture(scope="module")
def commands():
    """Where each of our commands is."""
    with preloaded.stand_ins() as folder:
        path = os.pathsep.join((folder, sysconfig.get_path("scripts")))
        yield {name: shutil.which(name, path=path) for name in preloaded.COMMANDS}


@pytest.fixture
def scratch(tmp_path, monkeypatch, commands):
    """Looks like a checkout after `make demo`, but its `.venv` only forwards to this one."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy2(ROOT / name, tmp_path)
    (tools := tmp_path / ".venv" / "bin").mkdir(parents=True)
    homes = dict.fromkeys(("python", "python3"), sys.executable) | commands
    for name, home in homes.items():
        write_script(tools / name, f'exec {shlex.quote(str(home))} "$@"')
    make = shlex.quote(shutil.which("make") or "no-make-is-installed")
    write_script(tools / "make", f'[ "$*" = demo ] && exec {make} demo\nexec {make} -n "$@"')
    for name in ("bin/activate", "has-core"):
        (tmp_path / ".venv" / name).touch()
    monkeypatch.setenv("PATH", f"{tools}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.delenv("MAKEFLAGS", raising=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def check_installable(match):
    """What is installed is this project, with extras that it has, or one of its requirements."""
    extras = PROJECT["optional-dependencies"]
    listed = [*PROJECT["dependencies"], *(item for group in extras.values() for item in group)]
    names = {PROJECT["name"], *(re.match(r"[\w.-]+", item)[0] for item in listed)}
    for word in shlex.split(match[1], comments=True):
        name, _, wanted = word.partition("@")[0].strip().removesuffix("]").partition("[")
        is_ours = name == "." or name.startswith("git+") or name.endswith(".whl")
        assert is_ours or name in names or name.startswith("-"), f"pip cannot install {word}"
        assert set(filter(None, wanted.split(","))) <= extras.keys(), f"no such extra: {word}"
    return "true "


def shape(output):
    """The lines without trailing spaces, or the digits of a fraction that noise may change."""
    return [
        re.sub(r"(?<=\b0\.)\d\d+", "", line.rstrip()) for line in output.strip("\n").split("\n")
    ]


def run_page(text, name, shows_outputs=False):
    namespace, output = {"__name__": "__main__"}, ""
    for language, code, line in blocks(text):
        assert language in RUN | SHOWN, f"{name}:{line}: mark the block {sorted(RUN | SHOWN)}"
        if language == "python":
            with redirect_stdout(io.StringIO()) as printed:
                exec(compile("\n" * line + code, name, "exec"), namespace)
            output = printed.getvalue()
        elif language == "sh":
            script = PIP_INSTALL.sub(check_installable, code)
            command = ["bash", "-e", "-o", "pipefail", "-c", script]
            done = subprocess.run(command, input="", capture_output=True, text=True)
            assert done.returncode == 0, f"{name}:{line} failed:\n{code}\n{done.stderr}"
            output = done.stdout
        elif language == "text" and shows_outputs:
            assert shape(code) == shape(output), f"{name}:{line} is not the output:\n{output}"


@every_page
@pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")
@pytest.mark.slow
def test_the_blocks_run(page, scratch):
    run_page(page.read_text("utf-8"), str(page), page.name == "tutorial.md")


@pytest.mark.parametrize(
    "block",
    [
        "```python\nassert False\n```",
        "- An item:\n\n  ```sh\n  false | cat\n  true\n  ```",
        "```sh\nmake no-such-target\n```",
        "```sh\npip install '.[no-such-extra]'\n```",
        "```bash\ntrue\n```",
        "```python\nprint(1)\n```\n```text\n2\n```",
    ],
)
def test_a_broken_block_is_noticed(block, scratch):
    with pytest.raises(AssertionError):
        run_page(block, "page.md", True)


def test_make_demo_and_pip_install_are_covered(scratch):
    run_page(
        "```sh\npip install -e '.[test]'  # Or not.\nmake demo > out\nmake test\n```", "page.md"
    )
    assert "OPENQASM 3.0;" in (scratch / "out").read_text()


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    """The names that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each link that stays in the repository, as its file and its anchor."""
    for groups in LINK.findall(re.sub(r"`[^`\n]*`", "", prose(page))):
        if not re.match(r"\w+:", link := unquote("".join(groups))):
            path, _, anchor = link.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


@every_page
def test_the_links_resolve(page):
    for path, anchor in links(page):
        assert path.exists() and path.is_relative_to(ROOT)
        if anchor and path.suffix == ".md":
            assert anchor in anchors(path)


def test_the_readme_shows_what_the_demo_writes():
    before, after = (b.code for b in blocks(PAGES[0].read_text("utf-8")) if b.language == "qasm")
    given = (ROOT / "examples/ghz.qasm").read_text("utf-8")
    with pytest.warns(pcm.PcmWarning, match="one of several instances"):
        written = pcm.compile(ROOT / "examples/ghz.qasm").sample(seed=7).text("qasm3")
    for excerpt, whole in (before, given), (after, written):
        statements = re.findall(r"[^;\s][^;]*;", re.sub(r"//.*", "", excerpt))
        assert statements and all(statement in whole for statement in statements)


def test_the_reference_is_current():
    for path, text in reference.pages().items():
        assert path.read_text("utf-8") == text, "run `make reference`"


def test_each_public_name_has_an_example():
    entries = reference.pages()[reference.FOLDER / "python.md"].split("\n## ")[2:]
    assert len(entries) > len(dir(pcm)) and all("```python" in entry for entry in entries)


@pytest.mark.parametrize(
    "name", ["compile", "Sampler", "Estimator", "SimplifyFeedforward", "check"]
)
def test_help_shows_the_options_by_name_and_type(name):
    text = pydoc.render_doc(getattr(pcm, name), renderer=pydoc.plaintext)
    assert all(f"{option}: " in text for option in (*OPTION_NAMES, "target"))
    assert "max_amplitudes: int | None = 1024" in text and "**options" not in text


def test_the_typed_keywords_are_the_options():
    hints = Keywords.__annotations__
    assert list(hints) == [*OPTION_NAMES, "target"]
    for name, values in {"mode": MODES, "barriers": BARRIERS, "profile": PROFILES}.items():
        assert get_args(get_args(hints[name])[0]) == values


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}


@pytest.mark.slow
def test_the_installed_package_works_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info", "build"))
    command = [sys.executable, "-m", "pip", "install", "--no-deps", "--retries=1"]
    done = subprocess.run([*command, "--target", site, source], capture_output=True, text=True)
    if "No matching distribution found for setuptools" in done.stderr:
        pytest.skip("pip cannot fetch setuptools")
    assert done.returncode == 0, done.stderr
    shutil.rmtree(source)
    # With -S the editable install's hook is not loaded, so nothing falls back on the checkout.
    path = os.pathsep.join(
        (str(site), sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))
    )
    output = subprocess.check_output(
        [
            sys.executable,
            "-S",
            site / "bin" / "xdsl-pcm",
            "compile",
            ROOT / "examples" / "ghz.qasm",
        ],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": path},
        text=True,
    )
    assert output.startswith("OPENQASM 3.0;")
