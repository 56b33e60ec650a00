"""HTML from templates. Whatever is filled in is escaped, and is never itself a template."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from flows.disclosure.gate import CONFIDENTIAL
from flows.report.prose.markdown import html_of

_ENVIRONMENT = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.filters["base64"] = lambda data: base64.b64encode(data).decode()
_ENVIRONMENT.filters["markdown"] = html_of


def render(template: str, is_confidential: bool, **context: Any) -> str:
    """Fill a template, with a banner if the page is confidential."""
    return _ENVIRONMENT.get_template(template).render(confidential=CONFIDENTIAL * is_confidential, **context)
