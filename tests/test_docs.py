"""Runs the examples and the code blocks of the manual."""

import inspect
import pathlib
import re
import runpy
import shlex
import subprocess
import sys

import pytest

import planesde as ps

ROOT = pathlib.Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.S | re.M)


def run_line(line):
    """Building and installing is too slow for here, so CI must run that very command."""
    words = shlex.split(line, comments=True)
    if words[0] == "planesde":
        subprocess.run([sys.executable, "-m", *words], check=True, capture_output=True)
    else:
        scripts = (ROOT / ".ci/run").read_text() + (ROOT / "tools/check_packaging.sh").read_text()
        assert re.search(rf"^{re.escape(line.split('#')[0].strip())}( ARGS=.*)?$", scripts, re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks(page, tmp_path, monkeypatch, capsys):
    """An `output` block must be what the Python block before it prints."""
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code in blocks(page):
        assert language in ("python", "output", "sh", "text", "mermaid")
        if language == "python":
            capsys.readouterr()
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "output":
            assert capsys.readouterr().out == code
        elif language == "sh":
            for line in code.splitlines():
                run_line(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_examples(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script.name, "16"])
    runpy.run_path(str(script))
    assert (tmp_path / f"{script.stem}.png").stat().st_size > 10_000


@pytest.mark.parametrize("module", [ps, ps.studies, ps.rectangles], ids=lambda m: m.__name__)
def test_the_reference_has_every_name(module):
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in module.__all__:
        item = getattr(module, name)
        if callable(item) and not name.endswith("Warning"):
            assert f"::: {module.__name__}.{name}\n" in reference and inspect.getdoc(item)
        else:
            assert re.search(rf"`(ps\.)?{name}`", reference)


def test_the_gallery_has_every_example():
    gallery = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")
    assert all(f"(../examples/{each.name})" in gallery for each in (ROOT / "examples").glob("*.py"))


def test_one_version():
    for name, line in [
        ("pyproject.toml", f'version = "{ps.__version__}"'),
        ("CITATION.cff", f"version: {ps.__version__}"),
    ]:
        assert line in (ROOT / name).read_text(encoding="utf-8").splitlines()
