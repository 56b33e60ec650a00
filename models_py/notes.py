"""What a reviewer should know of an index that could be estimated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    """`message` names no level; `detail` may, and `levels` says which."""

    check: str
    message: str
    detail: str = ""
    levels: tuple[tuple[str, str], ...] = ()  # (factor, label)
    is_private: bool = False  # `detail` tells of single trips

    def __str__(self) -> str:
        return f"{self.message} {self.detail}".strip()
