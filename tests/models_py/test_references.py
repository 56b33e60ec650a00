"""The docstrings lead to the equations in the manual."""

import re

from tests.paths import ROOT


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", (ROOT / page).read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_section_that_the_statistics_cite_exists():
    source = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / "models_py").rglob("*.py"))
    cited = set(re.findall(r"(docs/[\w-]+\.md)#([\w-]+)", source))
    assert cited
    assert [(page, anchor) for page, anchor in sorted(cited) if anchor not in anchors_of(page)] == []
