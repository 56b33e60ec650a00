"""The working paper for Word, from the same sections as the page."""

import io
from collections import Counter

from docx import Document
from docx.document import Document as WordDocument
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Emu, Inches, Pt, RGBColor

from flows.disclosure.gate import CONFIDENTIAL
from flows.report.content.blocks import Figure, Table
from flows.report.content.released import Content
from flows.report.outline.paper import byline, report_sections, summary_line
from flows.report.word.parts import TEXT_INCHES, add_field, add_table, clean
from flows.report.word.prose import add_prose

_SIMULATED = "SIMULATED DATA: these are not the results of any real fishery or paper."
_MOST_INCHES = 7.9  # of a figure's height, so that its caption fits under it
_BLACK, _ORANGE = RGBColor(0, 0, 0), RGBColor(0x8A, 0x3B, 0)
# name: points, bold, space before and after
_STYLES = {
    "Normal": (11, False, 0, 7),
    "Title": (20, True, 0, 12),
    "Heading 1": (14, True, 16, 5),
    "Heading 2": (12, True, 10, 4),
    "Heading 3": (11, True, 8, 3),
    "Caption": (9.5, False, 9, 7),
    "Byline": (12, False, 0, 3),
    "Marking": (10, True, 3, 6),
    "Figure": (11, False, 6, 0),
    "Table Text": (8.5, False, 1, 1),
    "Table Number": (8.5, False, 1, 1),
    "Bibliography": (10, False, 0, 4),
}


def word_bytes(content: Content) -> bytes:
    """Return the paper as a .docx file."""
    document, numbers = _blank(content), Counter[str]()
    document.add_paragraph(clean(content.title), "Title")
    for line in byline(content):
        document.add_paragraph(clean(line), "Byline")
    for mark in [CONFIDENTIAL] * content.is_confidential + [_SIMULATED] * bool(content.published.run["is_simulated"]):
        document.add_paragraph(mark, "Marking")
    document.add_paragraph(clean(summary_line(content)), "Table Text")
    for section in report_sections(content):
        if section.title:
            document.add_heading(clean(section.title), 1)
        add_prose(document, section.prose, "Bibliography" if section.title == "References" else "Normal")
        for paragraph in section.paragraphs:
            document.add_paragraph(clean(paragraph))
        for block in section.blocks:
            numbers[block.kind] += 1
            if isinstance(block, Figure):
                _add_figure(document, block)
            _add_caption(document, block, numbers[block.kind])
            if isinstance(block, Table):
                add_table(document, block.headings, block.rows, block.is_numeric)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _blank(content: Content) -> WordDocument:
    document = Document()
    for name, (size, is_bold, before, after) in _STYLES.items():
        if name not in document.styles:
            document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles["Normal"]
        style = document.styles[name]
        for themed in style.element.xpath("w:rPr/w:rFonts | w:pPr/w:pBdr"):
            themed.getparent().remove(themed)
        style.font.name, style.font.size, style.font.bold = "Times New Roman", Pt(size), is_bold
        style.font.color.rgb = _ORANGE if name == "Marking" else _BLACK
        form = style.paragraph_format
        form.space_before, form.space_after, form.line_spacing = Pt(before), Pt(after), 1.0
    document.styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    document.styles["Figure"].paragraph_format.keep_with_next = True
    document.styles["Caption"].paragraph_format.keep_together = True
    hanging = document.styles["Bibliography"].paragraph_format
    hanging.left_indent, hanging.first_line_indent = Inches(0.3), Inches(-0.3)
    [page] = document.sections
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(1)
    header, footer = page.header.paragraphs[0], page.footer.paragraphs[0]
    header.text = clean(" · ".join(filter(None, [content.text.fields.get("report_number"), *content.marks])))
    header.alignment, footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT, WD_ALIGN_PARAGRAPH.CENTER
    add_field(footer, "PAGE", "1")
    about, finished = document.core_properties, content.published.run["finished_at"]
    about.title, about.author = clean(content.title)[:255], clean(content.text.fields.get("authors", ""))[:255]
    about.comments, about.last_modified_by, about.created, about.modified = "", "", finished, finished
    return document


def _add_figure(document: WordDocument, figure: Figure) -> None:
    picture = document.add_paragraph(style="Figure").add_run().add_picture(io.BytesIO(figure.image("png")))
    scale = min(Inches(TEXT_INCHES) / picture.width, Inches(_MOST_INCHES) / picture.height)
    picture.width, picture.height = Emu(round(scale * picture.width)), Emu(round(scale * picture.height))
    picture._inline.docPr.set("descr", clean(figure.caption))


def _add_caption(document: WordDocument, block: Figure | Table, number: int) -> None:
    """Add a caption whose number is a field, so that Word can refer to it, list it and number it again."""
    caption, word = document.add_paragraph(style="Caption"), block.kind.capitalize()
    caption.add_run(f"{word} ")
    add_field(caption, f"SEQ {word} \\* ARABIC", str(number))
    caption.add_run(". ")
    for run in caption.runs:
        run.bold = True
    caption.add_run(clean(block.caption))
    caption.paragraph_format.keep_with_next = isinstance(block, Table)
