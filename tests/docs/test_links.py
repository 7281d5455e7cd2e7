"""Every link of the README and the manual leads somewhere, and the index lists every page."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
INDEX = ROOT / "docs/README.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def links(page):
    """Each link within the project, as its file and its anchor."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """The anchors that GitHub makes of the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_and_anchor_resolves(page):
    broken = [
        f"{file}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_index_lists_every_page():
    listed = {file for file, _ in links(INDEX)}
    assert set((ROOT / "docs").rglob("*.md")) - listed == {INDEX}


def test_the_pages_that_code_and_examples_name_exist():
    sources = [
        file
        for folder in ("tlmau", "store", "asn1", "examples", "benchmarks", "fuzz")
        for file in (ROOT / folder).rglob("*")
        if file.suffix in {".py", ".toml", ".service", ".sh"}
    ]
    named = {name for file in sources for name in re.findall(r"docs/\S+\.md", file.read_text())}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_each_step_of_the_architecture_page_is_in_the_file_that_it_names():
    page = ROOT / "docs/internals/architecture.md"
    steps = re.findall(r"(?m)^\| \d+ \| \[.*?\]\((.*?)\) \| `(.*?)` \|", page.read_text())
    assert len(steps) > 20
    assert [
        (file, name)
        for file, dotted in steps
        for name in dotted.split(".")
        if not re.search(rf"(def|class) {name}\b", (page.parent / file).read_text())
    ] == []
