"""The author's Markdown. Raw HTML stays text, and no image is fetched."""

import re
from functools import cache
from typing import TYPE_CHECKING

from markupsafe import Markup

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.token import Token


@cache
def _parser() -> "MarkdownIt":
    from markdown_it import MarkdownIt

    parser = MarkdownIt("commonmark", {"html": False}).enable("table").disable("image")
    parser.validateLink = lambda url: bool(re.match(r"(?i)https?://|mailto:|#", url))  # type: ignore[method-assign]
    return parser


def tokens_of(markdown: str) -> list["Token"]:
    """Parse Markdown, so that its headings start one level under that of its section."""
    tokens = _parser().parse(markdown)
    headings = [token for token in tokens if token.type.startswith("heading")]
    highest = min((int(token.tag[1]) for token in headings), default=0)
    for token in headings:
        token.tag = f"h{min(int(token.tag[1]) - highest + 3, 6)}"
    return tokens


def html_of(markdown: str) -> Markup:
    return Markup(_parser().renderer.render(tokens_of(markdown), _parser().options, {}) if markdown else "")
