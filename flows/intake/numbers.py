"""Numbers with either decimal mark, and with thousands separators."""

_SPACES = "[ '’\u00a0\u202f]"


def _pattern(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(({thousands}\d{{3}})+|({_SPACES}\d{{3}})+)"
    return rf"[-+−]?((\d+|{grouped})({decimal}\d*)?|{decimal}\d+)([eE][-+]?\d{{1,2}})?"


PATTERNS = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}
WHOLE_PATTERN = r"[-+]?\d{1,15}"
# More digits than a float holds: a code, which must stay text.
LONG_CODE_PATTERN = r"\d{16,}"


def number_sql(text: str, decimal: str) -> str:
    """SQL for the value of text that matches PATTERNS[decimal]."""
    dropped = "." if decimal == "comma" else ","
    tidy = f"translate({text}, '−{',' if decimal == 'comma' else '.'}{dropped} ''’\u00a0\u202f', '-.')"
    return f"cast({tidy} as double)"
