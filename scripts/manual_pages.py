"""A MkDocs hook that adds the pages kept outside docs/, so that they are written once and their links are checked."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

PAGES = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "LICENSE": "licence.md",
    "firmware/README.md": "firmware.md",
}
RELATIVE_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    root = Path(config.config_file_path).parent
    for source, page in PAGES.items():
        text = (root / source).read_text(encoding="utf-8")
        content = _relinked(text, source) if source.endswith(".md") else f"# Licence\n\n```text\n{text}\n```"
        files.append(File.generated(config, page, content=content))
    return files


def _relinked(text: str, source: str) -> str:
    """Links as seen from docs/. One to a file that is not in the manual leads out of it, which MkDocs reports."""

    def from_docs(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0]))
        return PAGES.get(target) or posixpath.relpath(target, "docs")

    return RELATIVE_LINK.sub(from_docs, text)
