"""Search all the files that one run releases, on random small fleets, for the catch of one or two vessels.

The search knows nothing of tables or rules. It is given every count of trips, and its unknowns are the catches of each
year, area and vessel. Whenever a released number, or the ratio of two in one column, equals a sum or a mean that the
logbook could give, that is an equation. A secret is found if it is a combination of those equations.
"""

import csv
import io
import itertools
import re

import numpy as np
import pandas as pd
import pytest

from tests.flows.helpers import Space

YEARS, AREAS = range(2001, 2007), ["east", "middle", "west"]
WEIGHTS, OTHER_WEIGHTS = [0.5, 0.3, 0.2], [0.2, 0.2, 0.6]
FLEETS = {"all": 99, "small": 24, "smaller": 16}  # by the length that their vessels are under
EXACT = 3e-7  # an export has eight digits


def weighted(weights):
    return {"area_weights": {"factor": "area", "weights": dict(zip(AREAS, weights, strict=True))}}


CROSSED = {"method": "glm", "family": "gamma", "formula": "year * area"} | weighted(WEIGHTS)
KINDS = {
    "plain": {
        "model": {"method": "glm", "family": "gamma", "formula": "year"},
        "alternatives": {name: {"more_filters": [{"keep": f"length < {FLEETS[name]}"}]} for name in list(FLEETS)[1:]},
    },
    "strata": {"model": CROSSED | {"index_by": "area"}},
    "crossed": {"model": CROSSED, "alternatives": {"reweighted": {"model": weighted(OTHER_WEIGHTS)}}},
}
NAMES = [f"{kind}{seed}" for kind in KINDS for seed in (0, 1)]


def logbook(name):
    """One year and one cell are left to a vessel or two, and the longer vessels fish only now and then."""
    generator = np.random.default_rng(NAMES.index(name))
    thin_year, year_of_thin_cell = generator.choice(YEARS, 2, replace=False)
    thin_area, lengths, trips = generator.choice(AREAS), [12] * 5 + [20] + [30] * generator.integers(1, 5), []
    for year, area in itertools.product(YEARS, AREAS):
        fleet = [vessel for vessel, length in enumerate(lengths) if length == 12 or generator.random() < 0.35]
        if year == thin_year or (year, area) == (year_of_thin_cell, thin_area):
            fleet = fleet[: generator.integers(1, 3)]
        trips += [(year, area, f"V{vessel}", lengths[vessel]) for vessel in fleet * generator.integers(2, 5)]
    frame = pd.DataFrame(trips, columns=["year", "area", "vessel_id", "length"])
    return frame.assign(cod=generator.gamma(2, 5, len(frame)))


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    files = {name: {"path": f"{name}.csv"} for name in NAMES}
    sources = {
        name: {"trips": file, "catch": file | {"layout": "wide", "species_columns": ["cod"]}}
        for name, file in files.items()
    }
    common = {"species": "cod", "catch": "amount", "effort": "1", "diagnostics": {"retrospective_years": 2}}
    analyses = {name: common | KINDS[name[:-1]] | {"source": name} for name in NAMES}
    space = Space(tmp_path_factory.mktemp("search"), sources=sources, **analyses)
    for name in NAMES:
        space.write(f"{name}.csv", logbook(name))
    finished = space.cpue("run", "--direct")
    assert finished.code == 0, finished.err
    return space


def released_columns(space, name, *flags):
    """The numbers of each column of each file, and all that sums of its coefficients give."""
    texts = [path.read_text("utf-8-sig") for path in space.root.glob(f"reports/{name}/tables/*.csv")]
    for form, value, strata in itertools.product(
        ("csv", "ss3", "jabba"), ("index_value", "relative_index"), ([], ["--no-strata"])
    ):
        text = space.cpue("export", name, "--format", form, "--value", value, *strata, *flags).out
        texts.append(re.sub("(?m)^#.*\n", "", text).replace(" ", ",") if form == "ss3" else text)
    for text in texts:
        for column in itertools.zip_longest(*csv.reader(io.StringIO(text))):
            numbers = pd.to_numeric(pd.Series(column), errors="coerce").dropna().to_numpy(float)
            if column[0] == "estimate":
                numbers = np.exp([sum(some) for size in (1, 2, 3, 4) for some in itertools.combinations(numbers, size)])
                yield from numbers[:, None]
            elif len(numbers := np.unique(numbers[(numbers > 0) & (numbers % 1 > 0)])) and len(numbers) < 80:
                yield numbers


def sums_and_means(trips):
    """Each is a row of weights on the trips' catches."""
    for length in FLEETS.values():
        is_in = (trips["length"] < length).to_numpy()
        by_year = []
        for year in YEARS:
            cells = np.array([is_in & (trips["year"] == year) & (trips["area"] == area) for area in AREAS], float)
            means = cells / cells.sum(axis=1, keepdims=True)
            by_year.append(
                [*cells, *means, cells.sum(0), cells.sum(0) / cells.sum(), WEIGHTS @ means, OTHER_WEIGHTS @ means]
            )
        yield np.array(by_year)


def secrets(trips):
    for keys in (["year"], ["year", "area"]):
        for part in (trips, trips.query("length > 24"), trips.query("length > 16"), trips.query("length == 20")):
            for key, cell in part.groupby(keys) if keys == ["year"] or part is trips else ():
                if cell["vessel_id"].nunique() < 3:
                    yield (*key, *sorted(set(cell["vessel_id"]))), trips.index.isin(cell.index).astype(float)


def found(trips, columns):
    catch, series = trips["cod"].to_numpy(), np.concatenate(list(sums_and_means(trips)), axis=1)
    forms = series.reshape(-1, len(trips))
    means = np.tile(series.mean(axis=0), (len(YEARS), 1))  # of each over all years
    # Numerators and denominators. A ratio may be of two years of one series, of two cells, or of a year to the mean.
    pairs = np.array(list(itertools.permutations(range(len(forms)), 2)))
    values, equations = forms @ catch, []
    ratios = values[pairs[:, 0]] / values[pairs[:, 1]]
    order = np.argsort(ratios)
    for numbers in columns:
        equations += list(forms[np.isclose(values[:, None], numbers, rtol=EXACT, atol=0).any(axis=1)])
        relative = values / (means @ catch)
        for place in np.flatnonzero(np.isclose(relative[:, None], numbers, rtol=EXACT, atol=0).any(axis=1)):
            equations.append(forms[place] - relative[place] * means[place])
        seen = (numbers[:, None] / numbers)[np.triu_indices(len(numbers), 1)]
        starts, ends = (np.searchsorted(ratios[order], seen * (1 + side * 1e-10)) for side in (-1, 1))
        for place in (place for start, end in zip(starts, ends, strict=True) for place in order[start:end]):
            equations.append(forms[pairs[place, 0]] - ratios[place] * forms[pairs[place, 1]])
    _, sizes, basis = np.linalg.svd(np.unique(equations, axis=0), full_matrices=False)
    basis = basis[sizes > 1e-9]
    every = dict(secrets(trips))
    return [key for key, form in every.items() if np.abs(form - basis.T @ (basis @ form)).max() < 1e-7], len(every)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_no_catch_of_few_vessels_follows_from_all_the_files_together(space, name):
    leaks, count = found(logbook(name), released_columns(space, name))
    assert (leaks, count > 3) == ([], True)
    shown = pd.read_csv(space.root / "reports" / name / "tables" / "indices.csv")
    assert shown["index_value"].count() >= len(YEARS) - 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "guard"),
    [
        ("strata0", "flows.disclosure.indices._cover_strata"),
        ("crossed0", "flows.disclosure.indices._guard_crossed_cells"),
        ("plain0", "flows.disclosure.indices.fmean"),
    ],
)
def test_without_a_guard_the_search_finds_its_secret(space, monkeypatch, name, guard):
    monkeypatch.setattr(guard, lambda *_: 1 if guard.endswith("fmean") else set())
    if name == "crossed0":  # an export has no cells, so the report is written again
        monkeypatch.setattr("flows.disclosure.withholding.round_what_tells", lambda *_: None)
        (space.root / "reports" / f"{name}.html").unlink()
        space.cpue("run", "--direct", name)
    assert found(logbook(name), released_columns(space, name))[0]
