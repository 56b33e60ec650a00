"""Tables and fields in a Word document."""

import math
import re
from collections.abc import Sequence
from xml.sax.saxutils import escape

from docx.document import Document
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.text.paragraph import Paragraph

TEXT_INCHES = 6.5
_TWIPS, _PADDING, _CHARACTER = (
    1440 * TEXT_INCHES,
    120,
    12.8,
)  # twentieths of a point, and the last for each point of type
_POINTS = 8.5
_UNBROKEN_ROWS = 22
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LINE = '<w:{} w:val="single" w:sz="{}" w:space="0" w:color="000000"/>'


def clean(text: str) -> str:
    """Replace the characters that XML cannot hold."""
    return _NOT_XML.sub(" ", text)


def add_field(paragraph: Paragraph, code: str, value: str) -> None:
    """Add a Word field, which shows `value` until Word updates it."""
    marks = {kind: f'<w:fldChar {nsdecls("w")} w:fldCharType="{kind}"/>' for kind in ("begin", "separate", "end")}
    instruction = f'<w:instrText {nsdecls("w")} xml:space="preserve"> {code} </w:instrText>'
    for part in (marks["begin"], instruction, marks["separate"], f"<w:t {nsdecls('w')}>{value}</w:t>", marks["end"]):
        paragraph.add_run()._r.append(parse_xml(part))


def _layout(
    headings: Sequence[str], rows: Sequence[Sequence[str]], is_numeric: Sequence[bool]
) -> tuple[list[int], float]:
    """Return the widths, and a size of type at which each column's longest word fits even in a wide font."""
    shortest, longest = [], []
    for heading, is_number, *cells in zip(headings, is_numeric, *rows, strict=True):
        words = [f"{word} " for word in heading.split()] + (cells if is_number else " ".join(cells).split())
        shortest.append(min(max(map(len, words), default=1), 24))
        longest.append(max(shortest[-1], *map(len, [heading, *cells])))
    room = (_TWIPS - _PADDING * len(headings)) / _CHARACTER
    points = min(max(math.floor(2 * room / sum(shortest)) / 2, 6), _POINTS)
    share = min(max(room / points - sum(shortest), 0) / max(sum(longest) - sum(shortest), 1), 1)
    sizes = [low + share * (high - low) for low, high in zip(shortest, longest, strict=True)]
    return [round(_PADDING + _CHARACTER * room * size / sum(sizes)) for size in sizes], points


def add_table(
    document: Document, headings: Sequence[str], rows: Sequence[Sequence[str]], is_numeric: Sequence[bool]
) -> None:
    """Add a table whose heading repeats on each page. XML is many times quicker than setting each cell."""
    (widths, points), is_short = _layout(headings, rows, is_numeric), len(rows) <= _UNBROKEN_ROWS
    size = f'<w:sz w:val="{2 * points:.0f}"/>' * (points < _POINTS)

    def row_of(cells: Sequence[str], is_heading: bool, is_last: bool) -> str:
        look = f'<w:tcBorders>{_LINE.format("bottom", 4)}</w:tcBorders><w:vAlign w:val="bottom"/>' * is_heading
        keep = "<w:keepNext/>" * (is_heading or (is_short and not is_last))
        return (
            f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * is_heading}</w:trPr>"
            + "".join(
                f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{look}</w:tcPr>'
                f'<w:p><w:pPr><w:pStyle w:val="{"TableNumber" if is_number else "TableText"}"/>{keep}</w:pPr>'
                f"<w:r><w:rPr>{'<w:b/>' * is_heading}{size}</w:rPr>"
                f'<w:t xml:space="preserve">{escape(clean(cell))}</w:t></w:r></w:p></w:tc>'
                for cell, width, is_number in zip(cells, widths, is_numeric, strict=True)
            )
            + "</w:tr>"
        )

    margins = "".join(f'<w:{side} w:w="{_PADDING // 2}" w:type="dxa"/>' for side in ("left", "right"))
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    body = "".join(row_of(cells, not number, number == len(rows)) for number, cells in enumerate([headings, *rows]))
    table = (
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        f"<w:tblBorders>{_LINE.format('top', 8)}{_LINE.format('bottom', 8)}</w:tblBorders>"
        f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{body}</w:tbl>"
    )
    document.add_paragraph(style="Table Text")._p.addprevious(parse_xml(table))
