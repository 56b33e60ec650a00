import json
import time

import jsonschema
import pytest
import yaml

from flows.common.errors import InputError
from flows.workspace.json_schemas import json_schemas
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace
from tests.flows.helpers import Space
from tests.paths import ROOT, SHARED

START = "source: log\nspecies: cobia\ncatch: kept\neffort: hours\n"
MODEL = "model: {method: dick, formula: year}\n"


def read(tmp_path, text, **files):
    space = Space(tmp_path)
    for name, content in {"analyses/a.yml": text, **files}.items():
        space.write(name, content)
    return read_workspace(Layout.open(tmp_path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + MODEL + "fitlers: []", "a.yml, line 6: fitlers: this key is unknown. Did you mean filters?"),
        (
            START + "model:\n  method: lo\n  formula: year\n  varience: x",
            "line 8: model.varience: this key is unknown. Did you mean variance?",
        ),
        (
            START + MODEL + "filters:\n- outliers:\n    colum: x",
            "line 8: filters.outliers.colum: this key is unknown. Did you mean column?",
        ),
        (
            START + MODEL + "factors:\n  a: {column: a, brakes: [1]}",
            "line 7: factors.a.brakes: this key is unknown. Did you mean breaks?",
        ),
        (START, "model: this key is required"),
        (START + "model: {method: dik}", "line 5: model.method: it should be 'dick', 'lo' or 'glm', not 'dik'"),
        (START + "model: {method: dick, formula: year + (1|a)}", "method dick has no random effects"),
        (START + "model: {method: dick, formula: year, margins: observed}", "margins is a setting of method lo"),
        (START + "model: {method: glm, formula: year}", "needs family to be one of"),
        (START + MODEL + "effort: days", "line 6: the key effort appears twice"),
        (START + MODEL + "years: [2010, 2000]", "years must be [first, last]"),
        (START + MODEL + "factors: {a: {column: a, breaks: [5, 3]}}", "breaks must rise"),
        (START + MODEL + "factors: {a: {column: a, groups: {x: [1, 2], y: [2]}}}", "2 appears twice"),
        (START + MODEL + "factors: {a: {column: a, ranges: {x: [1, 4], y: [4, 6]}}}", "must not overlap"),
        (START + MODEL + "filters: [{outliers: {of: catch, upper_percentile: 0.5}}]", "write 99.5"),
        (START + MODEL + "apportion: {unclassified: a, identified: b, into: b, shares: {b: 0.9}}", "sum to 0.9, not 1"),
        (
            START + MODEL + "subset: {method: stephens_maccall, exclude: {group: none}}",
            "line 6: species_groups.yml has no group none",
        ),
        (START.replace("log", "logs") + MODEL, "line 1: sources.yml has no source logs. Did you mean log?"),
        (START + "model: [\n", "this is not valid YAML"),
        ("extends: a", "extend one another"),
        ("- a list", "should hold keys with values"),
    ],
)
def test_a_mistake_is_placed_and_spares_the_other_analyses(tmp_path, text, message):
    workspace = read(tmp_path, text)
    assert message in "\n".join(workspace.problems["a"])
    assert list(workspace.analyses) == ["cobia"]


def test_codes_stay_as_they_are_written_in_any_encoding(tmp_path):
    text = START + MODEL + "factors: {a: {column: a, groups: {NO: [010, on, 1:30], Ñ: [true]}}}"
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        groups = read(tmp_path, text.encode(encoding)).analyses["a"].settings.factors["a"].groups
        assert groups == {"NO": ["010", "on", "1:30"], "Ñ": ["true"]}


def test_extends_replaces_merges_removes_and_appends(tmp_path):
    base = START + (
        "filters: [{keep: a}]\nfactors: {x: {column: x, breaks: [1]}, y: {column: y}}\nsubset: {method: "
        "stephens_maccall}\n"
    )
    child = (
        "extends: base\nmore_filters: [{keep: b}]\nfactors: {x: {column: z}, y: null}\nsubset: null\nmodel: "
        "{family: gamma}"
    )
    settings = read(tmp_path, child, **{"analyses/base.yml": base + MODEL}).analyses["a"].settings
    assert [rule.keep for rule in settings.filters] == ["a", "b"]
    assert {name: (factor.column, factor.breaks) for name, factor in settings.factors.items()} == {"x": ("z", None)}
    assert (settings.subset, settings.model.family, settings.model.formula) == (None, "gamma", "year")


def test_a_variant_may_change_the_method_or_the_terms_without_nulls(tmp_path):
    base = (
        START
        + "model: {method: dick, family: best, selection: backward_aic, presence: a, positive: b, min_positives: 3}"
    )

    def model(text):
        return (
            read(tmp_path, f"extends: base\nmodel: {text}", **{"analyses/base.yml": base}).analyses["a"].settings.model
        )

    lo, glm = model("{method: lo}"), model("{method: glm, family: tweedie, formula: c}")
    assert (lo.family, lo.selection, lo.presence, lo.min_positives) == (None, "none", "a", 3)
    assert (glm.names, glm.min_positives) == (("year", "c"), 3)
    assert (model("{formula: c}").names, model("{formula: c}").family) == (("year", "c"), "best")


def test_an_inherited_mistake_is_placed_in_its_own_file(tmp_path):
    workspace = read(tmp_path, "extends: base", **{"analyses/base.yml": START + MODEL + "unti: x"})
    assert "analyses/base.yml, line 6" in workspace.problems["a"][0]


def test_groups_nest_and_may_not_contain_themselves(tmp_path):
    text = START.replace("cobia", "[Scup, {group: all}]") + MODEL
    analysis = read(
        tmp_path, text, **{"species_groups.yml": "reef: [gag, ' scup']\nall: [cobia, {group: reef}]"}
    ).analyses["a"]
    assert analysis.species(analysis.settings.species) == ["SCUP", "COBIA", "GAG"]
    with pytest.raises(InputError, match="contains itself"):
        read(tmp_path, text, **{"species_groups.yml": "all: [{group: all}]"})


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))
MERGES = "a0: &a0 {x: 1}\n" + "".join(f"a{n}: &a{n} {{<<: *a{n - 1}}}\n" for n in range(1, 500))


@pytest.mark.parametrize(
    "text", [BOMB, MERGES, "a: &a [*a]", "a: " + "[" * 3_000, "# " + "x" * 1_000_001], ids=range(5)
)
def test_yaml_beyond_the_limits_is_refused_quickly(tmp_path, text):
    start = time.process_time()
    assert "than" in read(tmp_path, text).problems["a"][0]
    assert time.process_time() - start < 30  # a guard against a hang, not a benchmark


def test_the_shipped_schemas_are_current_and_accept_every_shipped_file():
    schemas = json_schemas()
    assert {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "data" / "schemas").iterdir()} == schemas
    files = {
        "analysis.json": [
            *ROOT.glob("data/analyses/*.yml"),
            *SHARED.glob("reference/analyses/*.yml"),
            ROOT / "flows/workspace/templates/analysis.yml",
        ],
        "sources.json": [ROOT / "data" / "sources.yml", ROOT / "flows/workspace/templates/sources.yml"],
        "species_groups.json": [ROOT / "data" / "species_groups.yml"],
    }
    for name, paths in files.items():
        jsonschema.Draft202012Validator.check_schema(schema := json.loads(schemas[name]))
        for path in paths:
            content = json.loads(json.dumps(yaml.safe_load(path.read_text(encoding="utf-8"))))
            jsonschema.Draft202012Validator(schema).validate(content)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(START + MODEL + "fitlers: []"), json.loads(schemas["analysis.json"]))
