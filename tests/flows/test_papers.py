"""The working paper in both forms, with the cases of tests/cases/reports."""

import html
import io
import re
import shutil
import subprocess

import docx
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from flows.common.errors import InputError
from flows.disclosure.ids import IdFinder
from flows.workspace.author_text import read_author_text
from flows.workspace.layout import Layout
from tests.flows.cases import merged
from tests.flows.helpers import QUICK, SOURCES, existing, logbooks

CASES = ("date-line-map", "export-cv-shared", "methods-text", "positive-only-warning", "report-for-a-panel")
PANEL = "report-for-a-panel.a"
TEXT = """---
authors: [A. Author, B. Author]
report_number: TEST-DW-01
---
# Introduction

Of *Gadus* <script>alert(1)</script> {{ 1+1 }} ![x](http://example.invalid/x.png)

## Grounds

- one
- two

# Discussion

It **rose**.

# References

Zed, A. 2001. Last.

Abel, B. 1999. First.
"""


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    space = merged(tmp_path_factory.mktemp("papers"), *(f"reports/{case}" for case in CASES), **SOURCES)
    trips, catch = logbooks()
    space.write(
        "trips.csv",
        trips.assign(latitude=30 + trips["hours"] / 10, longitude=-80.0, skipper=trips["vessel_id"].str[4:] + "son"),
    )
    space.write("catch.csv", catch)
    filters = [
        {"keep": "skipper <> '003son'"},
        {"keep": "hooks > 600 -- as BOAT002 said"},
        {"name": "idle", "keep": "hours > 0"},
    ]
    space.analysis(
        "pooled",
        nominal_cpue="ratio_of_sums",
        filters=filters,
        subset={"method": "stephens_maccall", "exclude": "scup"},
        diagnostics=QUICK["diagnostics"]
        | {"map_years": [2002, 2003], "map_square_degrees": 10, "factor_figures": ["area"]},
        alternatives={
            "one boat": {
                "more_filters": [{"keep": "vessel_id = 'BOAT001'"}],
                "subset": None,
                "model": {"formula": "year"},
            }
        },
    )
    space.analysis("few", min_trips=5_000)
    space.analysis("typo", efort="hours")
    space.write(f"analyses/{PANEL}.md", TEXT)
    finished = space.cpue("run", "--direct")
    assert (finished.code, finished.err.count("failed:"), "fault" in finished.err) == (2, 1, False), finished.err
    return space


def page(space, name):
    return re.sub('base64,[^"]+', "", (space.root / "reports" / f"{name}.html").read_text("utf-8"))


def page_tables(space, name):
    return [
        [
            [html.unescape(cell) for cell in re.findall("<t[dh](?: [^>]*)?>(.*?)</t[dh]>", row)]
            for row in re.findall("<tr>.*</tr>", table)
        ]
        for table in re.findall("(?s)<table>.*?</table>", page(space, name))
    ]


def table_with(space, name, heading):
    return next(table[1:] for table in page_tables(space, name) if heading in table[0])


def warnings(space, name):
    return dict(
        space.query(
            f"select check_name, message from results.checks where analysis = '{name}' and status <> 'pass'"
        ).to_numpy()
    )


def test_the_page_is_enough_to_repeat_the_analysis(space):
    definitions = table_with(space, PANEL, "Definition")
    assert definitions[2:4] == [["effort", "", "hours * 7"], ["filter", "usable", "hours < 99"]]
    assert ("logbook logbooks" in page(space, PANEL), "Deviance explained" in page(space, PANEL)) == (False, True)
    assert {row[0]: row[2] for row in table_with(space, PANEL, "south")}.items() >= {"2002": "*", "2003": "–"}.items()
    assert {"Positive trips", "CV", "Relative CV"} <= set(
        next(own[0] for own in page_tables(space, PANEL) if "Index" in own[0])
    )


def test_definitions_with_ids_are_withheld_and_the_attrition_ends_with_the_trips_fitted(space):
    assert not re.search("003son|BOAT", page(space, "pooled"))
    assert [row[2] for row in table_with(space, "pooled", "Definition") if row[0] != "factor"][4:] == [
        "hooks > 600",
        "hours > 0",
        "Scup",
    ]
    *_, subset, fitted = attrition = table_with(space, "pooled", "Left")
    assert subset[2] == fitted[2] == str(space.shown("pooled")["trips"].sum())
    assert ("idle" in [row[0] for row in attrition], "dropped none: year is known; idle;" in page(space, "pooled")) == (
        False,
        True,
    )


@pytest.mark.parametrize(
    ("sql", "holds_id"),
    [
        ("vessel_id <> 'A1'", True),
        ("permit_no not in (17, 23)", True),
        ("hull = 'MARY B'", True),
        ("fleet = 1", True),
        ("vessel_id is not null", False),
        ("vessel_length > 12", False),
        ("gear = 'longline' and area = 7", False),
    ],
)
def test_what_holds_an_id(sql, holds_id):
    resolved = {"source": {"trips": {}}, "analysis": {"derived": {"fleet": {"column": "vessel_id", "lookup": {}}}}}
    assert IdFinder.of(resolved, ["Mary B", "7"]).holds_id(sql) == holds_id


def test_an_alternative_of_one_vessel_shows_no_number(space):
    assert space.query("select count(trend) from results.alternatives").squeeze() == 1
    [row] = pd.read_csv(space.root / "reports" / "pooled" / "tables" / "alternatives.csv").to_dict("records")
    assert np.isnan([row[name] for name in ("trips", "largest_change", "year", "trend", "trend_change")]).all()
    assert "points a year" not in page(space, "pooled")


def test_the_methods_say_only_what_was_done(space):
    certain = page(space, "methods-text.no_zeros")
    assert ("no presence model was fitted" in certain, "Presence was binomial" in certain, "both parts" in certain) == (
        True,
        False,
        False,
    )
    assert "179 bootstrap resamples" in page(space, "methods-text.boot")
    assert "subsetting" not in page(space, "methods-text.boot")


def test_warnings_fit_the_method_and_a_shared_error_is_told_on_export_too(space):
    assert "proportion_positive" not in warnings(space, "positive-only-warning.a")
    assert "median station" in warnings(space, "export-cv-shared.a")["shared_error"]
    told = [
        space.cpue("export", "export-cv-shared.a", "--format", "ss3", "--cv", cv).err for cv in ("cv", "relative_cv")
    ]
    assert ["shared by all years" in own for own in told] == [True, False]
    assert "relative cv" in space.cpue("show", "export-cv-shared.a").out


def test_grounds_across_180_degrees_are_one_patch(space):
    squares = space.query("from marts.catch_map where analysis = 'date-line-map.date_line'")
    assert (squares["west"].min(), squares["west"].max(), squares["trips"].sum()) == (176, 183.5, 300)


def test_nominal_cpue_may_be_a_ratio_of_sums_and_a_map_may_be_of_some_years(space):
    trips = space.query("from marts.analysis_trips where analysis = 'pooled'")
    [square] = space.query("from marts.catch_map where analysis = 'pooled' and south = 30").to_dict("records")
    mapped = trips.query("2002 <= year <= 2003")
    assert (square["trips"], square["nominal_cpue"]) == (
        len(mapped),
        pytest.approx(mapped["catch"].sum() / mapped["effort"].sum()),
    )
    with_gag = space.query("select trip_number from marts.trip_species where analysis = 'pooled'")["trip_number"]
    fitted = trips[trips["trip_number"].isin(with_gag)]
    sums = fitted.groupby("year")[["catch", "effort"]].sum()
    np.testing.assert_allclose(space.shown("pooled")["nominal_cpue"], sums["catch"] / sums["effort"])
    shares = fitted.groupby(["year", "factor_area"])["is_positive"].mean()
    stored = space.query("select cells from results.proportion_histogram where analysis = 'pooled'")["cells"]
    assert stored.tolist() == np.histogram(np.minimum(shares + 1e-9, 1), 10, (0, 1))[0].tolist()


def test_the_front_page_plots_each_index_and_gives_the_reasons_that_it_may(space):
    front = page(space, "index")
    assert front.count("<svg") == 7
    index = space.shown("pooled")
    assert (
        f"trend {100 * np.expm1(np.polyfit(index['year'], np.log(index['index_value']), 1)[0]):+.1f}% a year" in front
    )
    assert ("Fewer than 5,000 trips (min_trips)" in front, "900 trips" in front) == (True, False)
    assert re.search(r"analyses/typo.yml, line \d+: efort: this key is unknown", front)
    assert "most of the error is shared" in front


@pytest.fixture(scope="module")
def word(space):
    assert space.cpue("export", PANEL, "--format", "docx", "-o", str(space.root / "paper.docx")).code == 0
    return docx.Document(space.root / "paper.docx")


def test_word_has_the_headings_captions_and_tables_of_the_page(space, word):
    def styled(name):
        return [paragraph.text for paragraph in word.paragraphs if paragraph.style.name == name]

    text = page(space, PANEL)
    assert styled("Heading 1") == re.findall("<h2[^>]*>(.*)</h2>", text)
    assert (styled("Heading 1")[:3], styled("Heading 2")) == (["Introduction", "Methods", "The index"], ["Grounds"])
    assert styled("Caption") == [
        html.unescape(f"{label} {own}") for label, own in re.findall("caption><b>(.*?)</b> (.*)</", text)
    ]
    assert [[[cell.text for cell in row.cells] for row in table.rows] for table in word.tables] == page_tables(
        space, PANEL
    )
    assert [own[:4] for own in styled("Bibliography")] == ["Abel", "Bent", "Dunn", "Zed,"]
    assert "PAGE" in word.sections[0].footer._element.xml
    assert (word.core_properties.author, word.sections[0].header.paragraphs[0].text) == (
        "A. Author, B. Author",
        "TEST-DW-01",
    )
    assert len(word.inline_shapes) == text.count("<figcaption>")
    for shape in word.inline_shapes:
        image = Image.open(io.BytesIO(word.part.related_parts[shape._inline.xpath(".//a:blip/@r:embed")[0]].blob))
        assert (image.width / shape.width.inches >= 300, len(shape._inline.docPr.get("descr")) > 20) == (True, True)


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_opens_it(space, word, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", "txt", "--outdir", tmp_path, space.root / "paper.docx"],
        check=True,
    )
    assert "Figure 2. " in (tmp_path / "paper.txt").read_text("utf-8")


def test_raw_html_stays_text(space, word):
    text = page(space, PANEL)
    assert "<em>Gadus</em> &lt;script&gt;alert(1)&lt;/script&gt; {{ 1+1 }}" in text
    assert 'src="http' not in text
    assert any(paragraph.text.startswith("Of Gadus <script>alert(1)</script>") for paragraph in word.paragraphs)


def test_a_new_text_or_policy_refits_nothing_and_a_laxer_report_does_not_stay(space, word):
    space.write(f"analyses/{PANEL}.md", TEXT.replace("rose", "fell"))
    finished = space.cpue("run", PANEL, "--direct")
    assert ("Fitting" in finished.err, "dbt" in finished.err, "<strong>fell" in page(space, PANEL)) == (
        False,
        False,
        True,
    )
    space.write(f"analyses/{PANEL}.md", TEXT.replace("authors", "athors"))
    finished = space.cpue("run", PANEL, "--direct")
    assert (finished.code, "a.md, line 2: the key athors is unknown" in finished.err) == (2, True)
    space.write(f"analyses/{PANEL}.md", TEXT)
    copy = existing(shutil.copytree(space.root, space.root.with_name("stricter")))
    copy.write("confidentiality.yml", {"min_vessels": 4})
    assert "Fitting" not in copy.cpue("run", PANEL, "--direct").err
    assert {path.stem for path in (copy.root / "reports").glob("*.html")} == {"index", PANEL}
    assert "fewer than four vessels" in page(copy, PANEL)


@pytest.mark.parametrize(
    "text",
    [
        "---\nauthors:\n  - A. One\n  - B. Two\nreport: 'R-1'\n---\n## Introduction\nWhy.\n## Discussion\nSo.",
        "Authors: A. One, B. Two\r\nReport number: R-1\r\n\r\n# Introduction\r\nWhy.\r\n# Discussion\r\nSo.\r\n",
        "# Authors\n- A. One\n- B. Two\n# Report number\nR-1\n# Introduction\nWhy.\n# Discussion\nSo.",
        "# A title\n\n**Authors:** A. One, B. Two\nReport: R-1\n\n## Introduction\nWhy.\n## Discussion\nSo.",
    ],
)
def test_the_authors_text_as_people_write_it(tmp_path, text):
    (tmp_path / "analyses").mkdir()
    (tmp_path / "analyses" / "a.md").write_bytes(text.encode("utf-16"))
    found = read_author_text(Layout(tmp_path), "a")
    assert found.fields.items() >= {"authors": "A. One, B. Two", "report_number": "R-1"}.items()
    assert (found.front, found.back) == ([("Introduction", "Why.")], [("Discussion", "So.")])
    (tmp_path / "analyses" / "a.md").write_text("---\nauthors: A\n")
    with pytest.raises(InputError, match="never closed"):
        read_author_text(Layout(tmp_path), "a")


@pytest.mark.slow
def test_check_names_the_analysis_in_each_finding(tmp_path):
    finished = merged(tmp_path, "reports/check-loses-sentence", "reports/predictor-not-recorded").cpue("check")
    assert "Warning: check-loses-sentence.a: The filters left no trip in 1 of the years. Years: 2001." in finished.out
    assert re.search(r"predictor-not-recorded.a: .*exclude: \[skate\]", finished.err, re.IGNORECASE)
