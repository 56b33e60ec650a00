import io
import json
import math
import os
import re
import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.flows.helpers import QUICK, Space, logbooks

HOSTILE = ["<b>x</b>", "{{ 1+1 }}", "=1+1"]


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    """Two vessels alone fish in 2003, one alone in the area Reef, and one alone in a far map square."""
    trips, catch = logbooks(1_500)
    trips["area"] = trips["area"].map(dict(zip(["North", "South", "Cañón"], HOSTILE, strict=True)))
    trips.loc[trips["date"].dt.year == 2003, "vessel_id"] = np.where(trips["hooks"] > 2000, "BOAT900", "BOAT901")[
        trips["date"].dt.year == 2003
    ]
    trips.loc[trips["vessel_id"] == "BOAT007", "area"] = "Reef"
    trips["latitude"], trips["longitude"] = (
        30 + trips["hours"] / 10 + 9 * (trips["vessel_id"] == "BOAT007"),
        -80 + trips["hooks"] / 4000,
    )
    catch["species"] = catch["species"].replace({"SCUP": "<script>$x^$</script>"})
    common = {
        "unit": "=1+1",
        "title": "<b>x</b> {{ 1+1 }}",
        "filters": [{"name": "not BOAT011", "keep": "vessel_id <> 'BOAT011'"}],
        "factors": {"area": {"column": "area"}, "vessel": {"column": "vessel_id"}},
        "regulations": {
            "harvest": "kept",
            "released": "released",
            "bag_limit": {"limit": 4, "by": "area"},
            "group_share": {"species": "gag"},
        },
    }
    space = Space(
        tmp_path_factory.mktemp("reports"),
        trips,
        catch,
        dick=common | {"subset": {"method": "stephens_maccall"}},
        lo=common
        | {
            "model": {
                "method": "lo",
                "formula": "area + hooks + (1|vessel)",
                "selection": "forward_deviance",
                "min_deviance_reduction": 0,
            }
        },
        glm=common | {"model": {"method": "glm", "family": "tweedie", "formula": "area + ns(hooks, 2)"}},
        boats=common
        | QUICK
        | {"filters": [{"keep": "year <> 2003"}], "model": {"method": "dick", "formula": "vessel"}},
        pair=common | QUICK | {"filters": [{"keep": "vessel_id in ('BOAT001', 'BOAT002')"}]},
    )
    assert space.cpue("run", "--direct").code == 0
    space.analysis(
        "boats",
        **common
        | QUICK
        | {
            "filters": [{"keep": "year <> 2003 and vessel_id <> 'BOAT012'"}],
            "model": {"method": "dick", "formula": "vessel"},
        },
    )
    assert space.cpue("run", "--direct").code == 0
    assert space.cpue("compare", "dick", "lo").code == 0
    return space


def public_files(space):
    return [path for path in (space.root / "reports").rglob("*.*") if "confidential" not in path.parts]


def table(space, name, kind, folder="reports"):
    return pd.read_csv(space.root / folder / name / "tables" / f"{kind}.csv")


def test_no_id_appears_in_any_file(space):
    files = public_files(space)
    assert len(files) > 100
    for path in files:
        text = re.sub(r"base64,[^\"]+", "", path.read_text(encoding="utf-8"))
        assert not re.search(r"BOAT\d|T0\d{4}\b", text), path


def test_what_rests_on_fewer_than_three_vessels_is_withheld_and_counted(space):
    for path in public_files(space):
        if path.suffix == ".csv":
            counts = pd.read_csv(path).filter(["vessels", "positive_vessels"])
            assert not (counts < 3).any(axis=None), path
    index = table(space, "glm", "indices").set_index("year")
    assert index.loc[2003].drop(["analysis", "run_id", "unit", "is_simulated", "period"]).isna().all()
    published = space.shown("glm")["relative_index"].drop(2)
    assert index["relative_index"].dropna().tolist() == pytest.approx((published / published.mean()).tolist())
    # The years shown must not add up to what gives the fifth away.
    assert index["relative_nominal_cpue"].dropna().sum() == pytest.approx(
        index["relative_index"][index["relative_nominal_cpue"].notna()].sum()
    )
    assert "Reef" not in set(table(space, "glm", "sample_sizes")["level"]) | set(
        table(space, "glm", "effects")["level"]
    )
    assert table(space, "glm", "catch_map")["south"].max() < 35
    assert re.search(r"\d+ rows are withheld", (space.root / "reports" / "glm.html").read_text(encoding="utf-8"))
    assert {path.stem for path in (space.root / "reports" / "pair").rglob("*.*")} == {"indices", "checks", "run_id"}


def test_the_full_version_is_apart_and_marked(space):
    assert space.cpue("run", "glm", "--direct", "--confidential").code == 0
    folder = space.root / "reports" / "confidential"
    assert table(space, "glm", "indices", "reports/confidential")["relative_index"].notna().all()
    for path in [*folder.rglob("*.html"), *folder.rglob("*.svg"), *folder.rglob("*.csv")]:
        assert "CONFIDENTIAL" in path.read_text(encoding="utf-8"), path


def test_a_report_opens_with_the_answer_and_has_every_part(space):
    page = (space.root / "reports" / "dick.html").read_text(encoding="utf-8")
    assert re.findall("<h2[^>]*>(.*)</h2>", page)[:3] == ["The index", "Checks", "Methods"]
    assert "delta-lognormal GLM (Dick 2004)" in page
    figures = {path.stem for path in (space.root / "reports" / "dick" / "figures").iterdir()}
    assert {
        "index",
        "map",
        "steps",
        "retrospective",
        "threshold",
        "log_cpue",
        "positive_cdi_1",
        "subset_threshold_1",
    } <= figures
    assert page.count("<figcaption>") == len(figures)
    assert "Type 3 tests" in (space.root / "reports" / "lo.html").read_text(encoding="utf-8")
    assert {"zeros.svg", "catch_effects.svg"} <= {
        path.name for path in (space.root / "reports" / "glm" / "figures").iterdir()
    }
    assert "The previous published run is" in (space.root / "reports" / "boats.html").read_text(encoding="utf-8")


def test_labels_stay_text(space):
    page = (space.root / "reports" / "dick.html").read_text(encoding="utf-8")
    assert "<b>x</b>" not in page
    assert "<script" not in page.lower()
    assert "<h1>&lt;b&gt;x&lt;/b&gt; {{ 1+1 }}</h1>" in page
    assert "'=1+1" in set(table(space, "dick", "sample_sizes")["level"])
    assert space.cpue("export", "dick", "--format", "xlsx", "-o", str(space.root / "out.xlsx")).code == 0
    cells = [
        cell
        for row in openpyxl.load_workbook(space.root / "out.xlsx")["indices"]
        for cell in row
        if cell.value == "=1+1"
    ]
    assert {cell.data_type for cell in cells} == {"s"}


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.parametrize("name", ["index", "dick", "lo", "glm", "compare-dick-vs-lo"])
@pytest.mark.slow
def test_a_browser_meets_no_error_and_makes_no_request(space, tmp_path, name):
    page, log = space.root / "reports" / f"{name}.html", tmp_path / "network.json"
    # A copy with a script that reports broken images. The original's policy forbids scripts, so it is opened as well.
    probe = tmp_path / "probe.html"
    script = (
        "<script>onload = () => document.title = 'broken ' + [...document.images].filter(i => "
        "!i.naturalWidth).length</script>"
    )
    probe.write_text(re.sub("<meta http-equiv[^>]*>", script, page.read_text(encoding="utf-8")), encoding="utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    flags += ["--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--enable-logging=stderr", f"--log-net-log={log}", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for path in (page, probe):
        opened = subprocess.run(["chromium", *flags, path.as_uri()], capture_output=True, text=True, timeout=120)
        assert "<h1>" in opened.stdout
        assert ":CONSOLE" not in opened.stderr
    assert "<title>broken 0</title>" in opened.stdout
    # The browser's own requests have no initiator. One from the page would have the origin of a file.
    events = [event.get("params", {}) for event in json.loads(log.read_text())["events"]]
    assert not [event["url"] for event in events if event.get("initiator") in ("null", "file://") and "url" in event]


def test_exports_hold_the_published_numbers(space):
    index = space.shown("glm").drop(2)
    ss3 = space.cpue("export", "glm", "lo", "--format", "ss3", "--fleet", "3", "--month", "6.5")
    rows = np.loadtxt(io.StringIO(ss3.out))
    expected = [
        [year.year, 6.5, 3, year.relative_index / index["relative_index"].mean(), math.sqrt(math.log(1 + year.cv**2))]
        for year in index.itertuples()
    ]
    np.testing.assert_allclose(rows[:4], expected, rtol=1e-7)
    assert (rows[4:8, 2] == 4).all()
    assert ss3.out.endswith("\n-9999 0 0 0 0\n")
    assert "1 of 5 years withheld" in ss3.err

    assert (
        space.cpue("export", "glm", "--format", "jabba", "--value", "index_value", "-o", str(space.root / "j.csv")).code
        == 0
    )
    values, errors = (pd.read_csv(space.root / name)["glm"] for name in ("j.csv", "j_se.csv"))
    assert "2003,NA" in (space.root / "j.csv").read_text()
    np.testing.assert_allclose(
        [values.dropna(), errors.dropna()], [index["index_value"], np.sqrt(np.log1p(index["cv"] ** 2))], rtol=1e-7
    )
    assert pd.read_csv(io.StringIO(space.cpue("export", "glm", "--format", "csv").out))["is_withheld"].sum() == 1


def test_bam_needs_consecutive_years(space):
    for name, remedy in (("glm", "--confidential"), ("boats", "Narrow --years")):
        refused = space.cpue("export", name, "--format", "bam")
        assert (refused.code, refused.out) == (2, "")
        assert "gap at 2003" in refused.err
        assert remedy in refused.err
    full = space.cpue("export", "glm", "--format", "bam", "--confidential").out
    first, last, values, cvs = (
        [float(word) for word in line.split()] for line in full.splitlines() if not line.startswith("#")
    )
    assert full.startswith("# CONFIDENTIAL")
    assert (first, last) == ([2001], [2005])
    np.testing.assert_allclose([values, cvs], space.shown("glm")[["relative_index", "cv"]].T, rtol=1e-7)
