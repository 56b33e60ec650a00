"""A row of results.checks as text for the analyst."""

import textwrap
from typing import Any


def finding_text(check: dict[str, Any]) -> str:
    """Return a check's name and words, and for a warning the next step, whose lines of YAML or SQL can be pasted."""
    words = " ".join(filter(None, [check["message"], check.get("detail"), f"[{check['check_name']}]"]))
    step = (check.get("next_step") or "") * (check["status"] == "warn")
    return "\n".join(filter(None, [words, textwrap.indent(step, "    ")]))


def checked_text(checks: list[dict[str, Any]]) -> str:
    """Return a sentence that names the checks of the data which were made."""
    names = dict.fromkeys(check["check_name"] for check in checks if check["check_name"] != "input")
    return textwrap.fill(f"Checks of the data: {', '.join(names) or 'none, since they need two years'}.", 120)
