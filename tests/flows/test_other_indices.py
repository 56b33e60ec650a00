import io

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_1samp

from models_py.series.combining import combine
from tests.flows.helpers import QUICK, Space, existing

SURVEY = pd.DataFrame(
    {"year": range(1999, 2005), "index": [9, 4, 5, None, 7, 3], "cv": [0.1, 0.2, 0.3, None, 0.2, 0.1]}
)
OLD = pd.DataFrame({"year": range(2001, 2006), "index": [1.2, 0.7, 1.0, 1.6, 0.5], "cv": 0.15})


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    space = Space(tmp_path_factory.mktemp("others"), cobia=QUICK)
    space.write("survey.csv", SURVEY)
    space.write("both.csv", pd.concat([SURVEY.assign(name="Trawl survey"), OLD.assign(name="cobia")]))
    space.run()
    return space


def table(finished):
    assert finished.code == 0, finished.err
    return pd.read_csv(io.StringIO(finished.out))


def test_a_file_is_scaled_on_the_years_that_it_shares(space):
    scaled = table(space.cpue("compare", "cobia", "survey.csv", "--format", "csv")).set_index("year")
    ours, shared = space.shown("cobia").set_index("year")["index_value"], [2001, 2003, 2004]
    np.testing.assert_allclose(scaled["survey"], np.array([9, 4, 5, np.nan, 7, 3, np.nan]) / 5)
    np.testing.assert_allclose(scaled["cobia"].dropna(), ours / ours[shared].mean())
    assert "95% limits and CVs" in (space.root / "reports" / "compare-cobia-vs-survey.html").read_text(encoding="utf-8")


def test_an_analysis_and_the_series_of_a_file_are_combined(space):
    finished = space.cpue("compare", "both.csv", "cobia", "--combine", "--format", "csv")
    given = {"a": SURVEY.rename(columns={"index": "index_value"}), "b": OLD.rename(columns={"index": "index_value"})}
    expected = combine({name: rows.assign(period=1) for name, rows in (given | {"c": space.shown("cobia")}).items()})
    pd.testing.assert_frame_equal(table(finished), expected.index.drop(columns="period"), rtol=1e-4)
    assert f"cobia (both.csv) {expected.series['sigma'][1]:.3f}"[:-1] in finished.err
    page = next(path for path in (space.root / "reports").glob("compare-*") if "survey" not in path.name)
    assert f"{expected.index['relative_index'][0]:.3f}" in page.read_text(encoding="utf-8")


def test_files_need_no_workspace(tmp_path):
    folder = existing(tmp_path)
    folder.write("a.csv", "Year;Period;Index\n2001;1;1,5\n2001;2;2,5\n2002;1;2\n")
    folder.write("b.csv", "year,period,index\n2001,1,30\n2001,2,10\n")
    scaled = table(folder.cpue("compare", "a.csv", "b.csv", "--format", "csv"))
    assert scaled.fillna(0).to_numpy().tolist() == [[2001, 1, 0.75, 1.5], [2001, 2, 1.25, 0.5], [2002, 1, 1, 0]]
    assert {path.name for path in tmp_path.iterdir()} == {"a.csv", "b.csv"}


def test_quarters_are_not_paired_with_months(tmp_path):
    folder = existing(tmp_path)
    folder.write("a.csv", pd.DataFrame({"year": 2001, "period": [1, 2, 3, 4], "index": [1, 2, 4, 3]}))
    folder.write("b.csv", pd.DataFrame({"year": 2001, "period": [1, 2, 12], "index": [1, 2, 4]}))
    finished = folder.cpue("compare", "a.csv", "b.csv")
    assert finished.code == 2 and "a has periods 1 to 4, as quarters do" in finished.err


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_constant_cv_is_compared_quietly(space):
    space.write("old.csv", OLD)
    pairs = table(space.cpue("compare", "old.csv", "cobia", "--pairs", "--format", "csv"))
    expected = ttest_1samp(space.shown("cobia")["cv"], 0.15).pvalue  # Welch's test, when one side has no variance
    np.testing.assert_allclose(pairs["cv_p_value"], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("yr,index\n2001,1\n", "has no column year"),
        ("year,index\n2001,1\n2001,2\n", "bad.csv, row 3: this year is given twice"),
        ("year,index\n2001,1\n2002,-999\n", "row 3: index is negative"),
        ("year,index\n98,1\n", "this is not a year"),
        ("year,index,cv\n2001,1,25\n2002,2,31\n", "Write 25% as 0.25"),
        ("year,index,cv\n2001,1,0.2\n2002,2,20\n2003,2,0.2\n", "row 3: cv is over 5"),
        ("year,index\n2001,1\n2002,some\n", "or leave it blank"),
        ("year,index\n1951,1\n", "share no year"),
        ("year,period,index\n2001,1,1\n2001,2,2\n", "our index is yearly"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(space, content, message):
    space.write("bad.csv", content)
    finished = space.cpue("compare", "cobia", "bad.csv")
    assert finished.code == 2 and message in finished.err


def test_spict_gets_times_values_and_factors_of_mean_one(space):
    index, rows = space.shown("cobia"), table(space.cpue("export", "cobia", "--format", "spict"))
    errors = np.sqrt(np.log1p(index["cv"] ** 2))
    assert list(rows) == ["index", "timeI", "obsI", "stdevfacI"] and set(rows["index"]) == {"cobia"}
    np.testing.assert_allclose(rows["timeI"], index["year"] + 0.5)
    np.testing.assert_allclose(rows["obsI"], index["relative_index"], rtol=1e-6)
    np.testing.assert_allclose(rows["stdevfacI"], errors / errors.mean(), rtol=1e-6)
    assert table(space.cpue("export", "cobia", "--format", "spict", "--month", "4"))["timeI"][0] == 2001.25


@pytest.mark.slow
def test_a_published_analysis_with_a_dot_in_its_name_is_no_file_once_its_yaml_is_gone(tmp_path):
    space = Space(tmp_path, **{"cobia": QUICK, "cobia.old": QUICK})
    space.run()
    (space.root / "analyses" / "cobia.old.yml").unlink()
    scaled = table(space.cpue("compare", "cobia", "cobia.old", "--format", "csv", "--no-report"))
    np.testing.assert_allclose(scaled["cobia.old"], space.shown("cobia")["relative_index"])
    missing = space.cpue("compare", "cobia", "gone.csv")
    assert missing.code == 2 and missing.err.startswith("compare: ") and "gone.csv" in missing.err
