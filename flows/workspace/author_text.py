"""analyses/NAME.md: the authors, the report number, and the sections that the author writes."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from flows.common.errors import InputError, nearest
from flows.workspace.documents import decoded
from flows.workspace.layout import Layout

_MAX_BYTES = 1_000_000
_KEYS = ("title", "authors", "affiliation", "report_number", "date")
_SPELLINGS = {"author": "authors", "report": "report_number", "number": "report_number", "affiliations": "affiliation"}
_REFERENCES = ("literature cited", "references cited", "bibliography")
_FRONT = ("abstract", "summary", "introduction", "background", "data", "methods", "results")
_BACK = ("discussion", "conclusion", "conclusions", "acknowledgements", "acknowledgments", "references")
_FIELD = re.compile(r"\**([A-Za-z][\w -]{0,30}?)\**\s*:\**(?:\s+(.*))?")

Part = tuple[str, str]  # a heading, and the Markdown under it


@dataclass(frozen=True)
class AuthorText:
    """The fields and sections that an author has written for one analysis's paper."""

    fields: dict[str, str] = field(default_factory=dict)
    front: list[Part] = field(default_factory=list)  # what stands before the results
    back: list[Part] = field(default_factory=list)


def text_path(layout: Layout, name: str) -> Path | None:
    """Return the path of analyses/NAME.md, in any letter case, or None if there is none."""
    folder = layout.root / "analyses"
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return next((path for path in paths if path.name.lower() == f"{name.lower()}.md"), None)


def read_author_text(layout: Layout, name: str) -> AuthorText:
    """Read analyses/NAME.md. Without that file the text is empty."""
    if not (path := text_path(layout, name)):
        return AuthorText()
    label = layout.label(path)
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{label} is larger than {_MAX_BYTES:,} bytes. It should hold text alone.")
    if "\0" in (text := decoded(path.read_bytes())):
        raise InputError(f"{label} is not plain text. Save it again as text, in UTF-8.")
    lines = re.split(r"\r\n|\r|\n", text)
    fields, start = _fields(lines, label)
    front, back = list[Part](), list[Part]()
    for heading, body in _parts(lines[start:], fields):
        if (key := _key(heading)) in _KEYS:
            fields[key] = ", ".join(line.strip().lstrip("-* ") for line in body.splitlines() if line.strip())
        elif (kind := kind_of_heading(heading)) in _BACK or (back and kind not in _FRONT):
            back.append((heading, body))
        else:
            front.append((heading, body))
    return AuthorText({key: value for key, value in fields.items() if value}, front, back)


def kind_of_heading(heading: str) -> str:
    """Return a heading in lower case, without any number, and under one name for each usual section."""
    plain = re.sub(r"^[\d.]+\s+", "", heading).strip(" :*").lower()
    if plain in _REFERENCES:
        return "references"
    return "methods" if re.fullmatch(r"(\w+ (and|&) )?methods?", plain) else plain


def _key(written: str) -> str:
    key = re.sub(r"[ -]+", "_", kind_of_heading(written))
    return _SPELLINGS.get(key, key)


def _fields(lines: list[str], label: str) -> tuple[dict[str, str], int]:
    """Return the `key: value` lines at the top, between --- or not, and where they end. A value may be a list."""
    first = next((number for number, line in enumerate(lines) if line.strip()), 0)
    is_fenced, items = lines[first].strip() == "---", dict[str, list[str]]()
    for end, line in enumerate([*lines[first + is_fenced :], None], first + is_fenced):
        if line is None and is_fenced:
            raise InputError(f"{label}, line {first + 1}: this --- is never closed. Put another under the last key.")
        if line is None or (is_fenced and line.strip() in ("---", "...")):
            break
        match = _FIELD.fullmatch(line.rstrip())
        if match and _key(match[1]) in _KEYS:
            items[_key(match[1])] = [match[2] or ""]
        elif items and re.match(r"\s*- |\s+\S", line) and (is_fenced or lines[end - 1].strip()):
            items[next(reversed(items))].append(line)
        elif not is_fenced and line.strip():
            break
        elif line.strip() and not line.startswith("#"):
            hint = f"the key {match[1]} is unknown. {nearest(_key(match[1]), _KEYS)}" if match else "write key: value."
            raise InputError(f"{label}, line {end + 1}: {hint}")
    return {key: _joined(item_lines) for key, item_lines in items.items()}, end + is_fenced


def _joined(lines: list[str]) -> str:
    whole = " ".join(re.sub(r"^\s*- ", "\0", line).strip() for line in lines if line.strip() not in ("|", ">", ">-"))
    whole = whole.strip()
    if whole.startswith("[") and whole.endswith("]"):
        items = re.findall(r"""\s*("[^"]*"|'[^']*'|[^,]+)""", whole[1:-1])
    else:
        items = whole.split("\0")
    items = [re.sub(r"""^(["'])(.*)\1$""", r"\2", item.strip()) for item in items if item.strip()]
    return ("; " if any("," in item for item in items) else ", ").join(items)


def _parts(lines: list[str], fields: dict[str, str]) -> list[Part]:
    """Cut at the level of the headings that we know. One heading above that level, at the top, is the title."""
    from markdown_it import MarkdownIt

    tokens = MarkdownIt("commonmark", {"html": False}).parse("\n".join(lines))
    headings = [
        (int(token.tag[1]), tokens[place + 1].content, token.map[0], token.map[1])
        for place, token in enumerate(tokens)
        if token.type == "heading_open" and not token.level and token.map
    ]
    known = [level for level, text, *_ in headings if kind_of_heading(text) in (*_FRONT, *_BACK) or _key(text) in _KEYS]
    level, start = min(known or [depth for depth, *_ in headings] or [1]), 0
    if headings and headings[0][0] < level and not "".join(lines[: headings[0][2]]).strip():
        _, title, _, start = headings.pop(0)
        more, length = _fields([*lines[start:], ""], "") if "---" not in map(str.strip, lines[start:]) else ({}, 0)
        fields |= {"title": title} | more | fields
        start += length
    cuts = [("", 0, start), *(heading[1:] for heading in headings if heading[0] <= level)]
    ends = [first_line for _, first_line, _ in cuts[1:]] + [len(lines)]
    parts = [(text, "\n".join(lines[after:end]).strip("\n")) for (text, _, after), end in zip(cuts, ends, strict=True)]
    return [(heading, body) for heading, body in parts if body.strip()]
