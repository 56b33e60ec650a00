"""The schema of confidentiality.yml: what a figure must rest on to be shared."""

from pydantic import Field

from flows.common.errors import InputError
from flows.workspace.documents import read_document
from flows.workspace.layout import Layout
from models_py.settings.types import Settings

_WORDS = dict(enumerate(("two", "three", "four", "five", "six", "seven", "eight", "nine"), 2))


class Policy(Settings):
    """What reports and exports withhold."""

    min_vessels: int = Field(3, ge=2, le=1000, description="The least number of vessels behind a figure.")
    max_vessel_share: float | None = Field(
        None, gt=0, lt=1, description="The largest share of a figure's catch that one vessel may hold, such as 0.7."
    )

    @property
    def phrase(self) -> str:
        """Return what is withheld, in words that follow "rests on"."""
        few, share = f"fewer than {_WORDS.get(self.min_vessels, self.min_vessels)} vessels", self.max_vessel_share
        return f"{few}, or on one with over {100 * share:g}% of the catch" if share else few


def read_policy(layout: Layout) -> Policy:
    """Read confidentiality.yml. Without that file the defaults hold."""
    names = ("confidentiality.yml", "confidentiality.yaml")
    paths = [path for path in layout.root.iterdir() if path.name.lower() in names]
    if len(paths) > 1:
        raise InputError(f"There are both {paths[0].name} and {paths[1].name}. Keep one.")
    return read_document(paths[0], paths[0].name).validate(Policy) if paths else Policy()
