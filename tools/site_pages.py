"""The pages that MkDocs adds to those in docs/: the README, the examples, and linked source files.

`make docs` first runs each example in build/gallery, which leaves its picture and its output there.
"""

from __future__ import annotations

import ast
import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[1]
GALLERY = ROOT / "build/gallery"
LINK = re.compile(r"(?<=\]\()([^)#:]+)(?=[)#])")
LANGUAGES = {".py": "python", ".cpp": "cpp", ".json": "json", ".cff": "yaml"}


def page_of(path: str) -> str:
    """Where a file of the checkout is found in the site."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    if path.endswith(".ipynb"):
        return path
    return "index.md" if path == "README.md" else f"{path}.md"


def targets(text: str, folder: str) -> list[str]:
    return [posixpath.normpath(posixpath.join(folder, link)) for link in LINK.findall(text)]


def example_page(script: Path) -> str:
    source = script.read_text(encoding="utf-8")
    module = ast.parse(source)
    title, _, about = (ast.get_docstring(module) or "").partition("\n\n")
    code = "\n".join(source.splitlines()[module.body[0].end_lineno :]).strip()
    output = (GALLERY / f"{script.stem}.txt").read_text(encoding="utf-8").rstrip()
    title = title.split(" Writes ")[0].rstrip(".")
    parts = [f"# {title}", about, f"![{title}]({script.stem}.png)", f"```text\n{output}\n```"]
    return "\n\n".join([*parts, f"`examples/{script.name}`:", f"```python\n{code}\n```"])


def on_files(files: Files, config: Any) -> Files:
    def add(address: str, **content: Any) -> None:
        listed = InclusionLevel.INCLUDED if address == "index.md" else InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, address, inclusion=listed, **content))

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    linked = set(targets(readme, ""))
    for page in (ROOT / "docs").glob("*.md"):
        linked.update(targets(page.read_text(encoding="utf-8"), "docs"))
    add("index.md", content=readme)
    for path in sorted(each for each in linked if not each.startswith(("docs/", "README.md"))):
        file = ROOT / path
        if not file.is_file():
            raise PluginError(f"The manual links to {path}, which is no file.")
        if file.suffix == ".ipynb":
            add(path, abs_src_path=str(file))
        elif file.parent.name == "examples":
            add(page_of(path), content=example_page(file))
            add(f"examples/{file.stem}.png", abs_src_path=str(GALLERY / f"{file.stem}.png"))
        else:
            language, text = LANGUAGES.get(file.suffix, "text"), file.read_text(encoding="utf-8")
            add(page_of(path), content=f"# {path}\n\n````{language}\n{text}\n````")
    return files


def with_pictures(gallery: str) -> str:
    """Each section of the gallery ends with the picture of the example that it links to."""
    return re.sub(
        r"\[examples/(\w+)\.py\]\(examples/\1\.py\.md\)\.?$",
        r"\g<0>\n\n[![\1](examples/\1.png)](examples/\1.py.md)",
        gallery,
        flags=re.M,
    )


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    address = page.file.src_uri
    if page.file.generated_by and address != "index.md":
        return markdown
    folder = "" if address == "index.md" else "docs"
    markdown = LINK.sub(lambda link: page_of(*targets(f"]({link[0]})", folder)), markdown)
    markdown = re.sub(r" Each `:::` line.*?in Python\.", "", markdown, flags=re.S)
    markdown = markdown.replace("```output\n", '```text title="Output"\n')
    return with_pictures(markdown) if address == "gallery.md" else markdown
