"""MkDocs hooks that make the README the site's front page, and bring the files that pages name."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_ROOT = Path(__file__).resolve().parent.parent.parent


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (_ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for path in (_ROOT / "LICENSE", *(_ROOT / "examples").glob("*.*")):
        files.append(File.generated(config, path.relative_to(_ROOT).as_posix(), abs_src_path=path))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Point the links that leave `docs` at the copies."""
    return re.sub(r"\]\(\.\./(?=examples/)", "](", markdown).replace("](../README.md", "](index.md")
