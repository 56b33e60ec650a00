"""The author's Markdown as paragraphs of a Word document."""

from collections.abc import Iterable

from docx.document import Document
from docx.shared import Inches
from docx.text.paragraph import Paragraph
from markdown_it.tree import SyntaxTreeNode

from flows.report.prose.markdown import tokens_of
from flows.report.word.parts import add_table, clean

_FIXED_WIDTH = "Courier New"


def add_prose(document: Document, markdown: str, style: str) -> None:
    """Add Markdown to the document, with its plain paragraphs in this style."""
    _add_blocks(document, SyntaxTreeNode(tokens_of(markdown)).children, style, 0)


def _add_blocks(document: Document, nodes: Iterable[SyntaxTreeNode], style: str, depth: int) -> None:
    for node in nodes:
        if node.type == "paragraph":
            paragraph = document.add_paragraph(style=style)
            paragraph.paragraph_format.left_indent = Inches(0.25 * depth) if depth else None
            _add_runs(paragraph, node)
        elif node.type == "heading":
            _add_runs(document.add_heading("", min(int(node.tag[1]) - 1, 3)), node)
        elif node.type in ("bullet_list", "ordered_list"):
            _add_list(document, node, depth + 1)
        elif node.type == "blockquote":
            _add_blocks(document, node.children, "Quote", depth + 1)
        elif node.type in ("fence", "code_block"):
            document.add_paragraph().add_run(clean(node.content.rstrip("\n"))).font.name = _FIXED_WIDTH
        elif node.type == "table":
            lines = [row.children for part in node.children for row in part.children]
            headings, *rows = [[_text(cell) for cell in line] for line in lines]
            add_table(document, headings, rows, ["right" in str(cell.attrs.get("style")) for cell in lines[0]])


def _add_list(document: Document, node: SyntaxTreeNode, depth: int) -> None:
    """Add a list. Numbers are written out, since Word would number all the lists of a document as one."""
    is_ordered = node.type == "ordered_list"
    for number, item in enumerate(node.children, int(node.attrs.get("start", 1))):
        paragraph, blocks = (
            document.add_paragraph(f"{number}.\t" * is_ordered, "List" if is_ordered else "List Bullet"),
            list(item.children),
        )
        paragraph.paragraph_format.left_indent = Inches(0.25 * depth)
        if blocks and blocks[0].type == "paragraph":
            _add_runs(paragraph, blocks.pop(0))
        _add_blocks(document, blocks, "Normal", depth)


def _text(node: SyntaxTreeNode) -> str:
    return "".join(child.content for child in node.walk() if child.type in ("text", "code_inline"))


def _add_runs(paragraph: Paragraph, node: SyntaxTreeNode, marks: frozenset[str] = frozenset()) -> None:
    if node.type in ("text", "code_inline", "softbreak", "hardbreak"):
        run = paragraph.add_run({"softbreak": " ", "hardbreak": "\n"}.get(node.type) or clean(node.content))
        run.bold, run.italic = "strong" in marks or None, "em" in marks or None
        run.font.name = _FIXED_WIDTH if node.type == "code_inline" else None
    for child in node.children:
        _add_runs(paragraph, child, marks | {node.type})
    if node.type == "link" and (address := str(node.attrs["href"]).removeprefix("mailto:")) != _text(node):
        paragraph.add_run(clean(f" ({address})"))
