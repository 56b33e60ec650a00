"""`cpue init` and `cpue simulate`."""

import re
from pathlib import Path

from flows.terminal.bars import showing_progress
from flows.terminal.printing import SIMULATED, progress, shown_path
from flows.workspace.creating import create_workspace, example_files, example_settings, require_room, template_files


def _create(root: Path, files: dict[str, bytes], remark: str, command: str) -> None:
    remarks = "\n".join([remark, *create_workspace(root, files)])
    folder = shown_path(root)
    quoted = folder if re.sub(r"[/\\_-]", "", folder).isalnum() else f'"{folder}"'
    print(f"Made the workspace {folder}\n{remarks}\nNext: cpue {command} -w {quoted}")


def init_command(
    folder: Path,
    wants_example: bool,
    files: list[Path],
    species: list[str],
    catch: str | None,
    effort: str | None,
    sheets: list[str],
) -> None:
    """Make a workspace from the example, from a draft for the user's files, or else from the templates."""
    root = folder.resolve()
    require_room(root, ["sources.yml"])
    if wants_example:
        _create(root, example_files(), SIMULATED, "run")
    elif files:
        from flows.intake.drafting.drafts import draft_workspace
        from flows.intake.drafting.entries import Wishes

        with showing_progress() as stages:
            draft = draft_workspace(root, files, Wishes(species, catch, effort, sheets), stages)
        _create(root, draft.files, draft.remarks, "check")
    else:
        remark = "Describe your files in sources.yml, and your index in analyses/my_index.yml."
        _create(root, template_files(), remark, "check")


def simulate_command(folder: Path, programmes: list[str], scale: float, seed: int) -> None:
    """Make a workspace with the example's analyses and newly simulated logbooks."""
    from flows.simulation.logbooks import PROGRAMMES, write_logbooks

    root, settings = folder.resolve(), example_settings(programmes)
    require_room(root, [*settings, "logbooks"])
    write_logbooks(root, {name: PROGRAMMES[name]() for name in programmes}, scale, seed, progress)
    _create(root, settings, f"{SIMULATED} The truth is in logbooks/simulated_true_abundance.csv.", "run")
