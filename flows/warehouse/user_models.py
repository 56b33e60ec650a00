"""Build and test the user's own models that have changed. A failure blocks only what rests on it."""

import re
from typing import Any

from flows.common.progress import Progress
from flows.common.sql import Connection, drop_relations, insert_records, records
from flows.intake.loading import Loader
from flows.warehouse.dbt import ParsingError, dbt_build, offenders, reason_of
from flows.warehouse.package import NAME, user_files
from flows.workspace.contents import Workspace


def build_models(db: Connection, loader: Loader, names: list[str], is_forced: bool, progress: Progress) -> None:
    """Build these models and those that they read, where they have changed."""
    workspace = loader.workspace
    wanted = {model for name in names if name in workspace.models for model in workspace.models[name].ancestry}
    stored = {row["name"]: row for row in records(db, "from raw.models")}
    _drop(db, [name for name in stored if name not in workspace.model_files.labels])
    stale = [
        model
        for name, model in workspace.models.items()
        if name in wanted and (is_forced or stored.get(name, {}).get("fingerprint") != model.fingerprint)
    ]
    for name in wanted - {model.name for model in stale}:
        if problems := stored.get(name, {}).get("problems"):
            workspace.reject_model(name, problems)
    loader.load_tables(model for model in stale if model.name in workspace.models)
    if stale := [model for model in stale if model.name in workspace.models]:
        progress("Building your models with dbt")
        # Whatever a model's config says, nothing of an earlier build may pass for its rows.
        readers = [name for name, source in workspace.sources.items() if any(model in stale for model in source.models)]
        db.execute("delete from raw.sources where list_contains(?, name)", [readers])
        _drop(db, [model.name for model in stale])
        warnings = _build(db, loader, [model.name for model in stale], progress)
        rows = [
            {"name": model.name, "fingerprint": model.fingerprint, "problems": workspace.model_problems.get(model.name)}
            | {"warnings": warnings.get(model.name, [])}
            for model in stale
        ]
        insert_records(db, "raw.models", rows)


def model_warnings(db: Connection, names: list[str]) -> list[str]:
    """Return the warnings from those tests of these models whose severity is warn."""
    rows = records(db, "select unnest(warnings) as text from raw.models where list_contains(?, name)", [names])
    return [row["text"] for row in rows]


def _drop(db: Connection, names: list[str]) -> None:
    for name in names:
        db.execute("delete from raw.models where name = ?", [name])
        drop_relations(db, "table_schema = 'models' and lower(table_name) = lower(?)", [name])


def _build(db: Connection, loader: Loader, names: list[str], progress: Progress) -> dict[str, list[str]]:
    """Build these models, reject those that fail, and return each one's warnings."""
    workspace, warnings = loader.workspace, dict[str, list[str]]()
    labels = workspace.model_files.labels
    for name in names:
        if problem := _reads_our_models(workspace, name):
            workspace.reject_model(name, [problem])
    for result in _results(workspace, names, progress):
        node, label = result.node, result.node.original_file_path.replace("\\", "/")
        if node.resource_type == "model" and result.status == "error":
            doubts = loader.doubts(workspace.models[node.name]) if node.name in workspace.models else []
            hints = ["Leave out the semicolon."] * ('near ";"' in reason_of(result))
            hints += ["The fault may be in an ephemeral model that it reads."] * bool(node.extra_ctes)
            workspace.reject_model(node.name, [" ".join([f"{label}: {reason_of(result)}.", *hints, *doubts])])
        elif result.status in ("error", "fail", "warn"):
            if node.resource_type == "test" and result.status != "error":
                finding = offenders(db, node)[None]
            else:
                finding = f"the test {node.name} failed: {reason_of(result)}."
            for name in _tested(workspace, node):
                message = f"{label}: {finding}"
                if f"model.{NAME}.{name}" in node.depends_on.nodes:  # or else it tests a table
                    message = f"{labels[name]}: {finding}\n    The test is in {label}."
                if result.status == "warn":
                    warnings.setdefault(name, []).append(message.split("\n")[0])
                else:
                    workspace.reject_model(name, [message])
        elif result.status == "skipped" and node.name in workspace.models and node.resource_type == "model":
            workspace.reject_model(node.name, [f"{label} was not built, because a model or test before it failed."])
    return warnings


def _reads_our_models(workspace: Workspace, name: str) -> str | None:
    """Return the problem if a model refers to one that is not the user's.

    The marts are built after the user's models, so one that read them would see those of the run before.
    """
    label = workspace.model_files.labels[name]
    for parent in workspace.model_files.referred_by(name):
        if parent not in workspace.model_files.labels:
            return f"{label}: ref('{parent}') is not a file in models/. A model can read only your tables and models."
    return None


def _tested(workspace: Workspace, test: Any) -> list[str]:
    """Return the model that a test belongs to, or else all that it reads. A table's test belongs to its readers."""
    parents = [test.attached_node] if getattr(test, "attached_node", None) else test.depends_on.nodes
    return [
        name
        for name, model in workspace.models.items()
        if f"model.{NAME}.{name}" in parents
        or any(f"source.{NAME}.{'.'.join(table)}" in parents for table in model.tables)
    ]


def _results(workspace: Workspace, names: list[str], progress: Progress) -> list[Any]:
    """Run dbt on these models.

    One file that dbt cannot parse stops it altogether, so each such file is taken out in turn.
    """
    layout, files, broken = workspace.layout, workspace.model_files, list[str]()
    while names := [name for name in names if name in workspace.models]:
        left_out = [*broken, *(label for name, label in files.labels.items() if name not in workspace.models)]
        selection = [f"package:{NAME},fqn:{name}" for name in names]
        selection += [f"source:{NAME}.{'.'.join(table)}" for name in names for table in workspace.models[name].tables]
        try:
            package = user_files(workspace, left_out)
            return dbt_build(
                layout.warehouse, layout.state / "dbt-models", package, selection, progress.advance, "eager"
            )
        except ParsingError as error:
            text = " ".join(str(error).removeprefix("dbt could not run: ").replace("\\", "/").split())
            label = next((file for file in package if file in files.texts and file.split("/", 1)[1] in text), None)
            named = [
                name
                for name in files.labels
                if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", files.texts.get(label or "", text))
            ]
            is_model = label in files.labels.values()
            at_fault = [name for name, file in files.labels.items() if file == label] if is_model else named
            at_fault = [name for name in at_fault if name in workspace.models]
            broken += [label] if label else []
            label = label or _unreadable_macro(files.texts)
            for name in at_fault or ([] if label and label.endswith(("yml", "yaml")) and named else names):
                workspace.reject_model(name, [f"{label or files.labels[name]}: dbt cannot read it. {text}"])
    return []


def _unreadable_macro(texts: dict[str, str]) -> str | None:
    """Return the file of macros that has a block which dbt cannot close, since dbt does not say which."""
    from dbt_common.clients.jinja import extract_toplevel_blocks
    from dbt_common.exceptions import DbtRuntimeError

    for label in (label for label in texts if label.startswith("macros/")):
        try:
            extract_toplevel_blocks(texts[label], {"macro", "test", "materialization"}, collect_raw_data=False)
        except DbtRuntimeError:
            return label
    return None
