"""The example's indices against the abundance that its logbooks were simulated from. `make study` prints it."""

import duckdb
import numpy as np
import pandas as pd
import yaml

from tests.paths import ROOT


def against_truth(workspace):
    """A row for each published index of one species."""
    truth = pd.read_csv(workspace / "logbooks" / "simulated_true_abundance.csv").set_index(
        ["source", "species", "year"]
    )
    with duckdb.connect(str(workspace / "warehouse.duckdb"), read_only=True) as db:
        runs = db.execute("select analysis, settings from results.published order by analysis").fetchall()
        indices = db.execute("from results.indices").df().set_index("year").groupby("analysis")
        warned = db.execute("select analysis from results.checks where check_name = 'small_counts'").df()["analysis"]
    for name, text in runs:
        settings, index = yaml.safe_load(text)["analysis"], indices.get_group(name)
        if not isinstance(species := settings["species"][0], str):
            continue
        true = truth["true_abundance"].sort_index()[settings["source"], species][index.index]
        true /= true.mean()
        early, late = index.index[: len(index) // 2], index.index[len(index) // 2 :]
        yield {
            "analysis": name,
            "years": len(index),
            "covered": int(true.between(index["relative_lower"], index["relative_upper"]).sum()),
            "rmse": np.sqrt((np.log(index["relative_index"] / true) ** 2).mean()),
            "nominal_rmse": np.sqrt((np.log(index["relative_nominal_cpue"] / true) ** 2).mean()),
            "change": index["relative_index"][late].mean() / index["relative_index"][early].mean(),
            "true_change": true[late].mean() / true[early].mean(),
            "has_small_counts": name in set(warned),
        }


if __name__ == "__main__":
    print("| Simulated analysis | Years covered | RMSE | Nominal RMSE | Change | True change | Small counts |")
    print("| --- | --: | --: | --: | --: | --: | --- |")
    for row in against_truth(ROOT / "data"):
        numbers = " | ".join(f"{row[name]:.2f}" for name in ("rmse", "nominal_rmse", "change", "true_change"))
        verdict = "warns" * row["has_small_counts"]
        print(f"| `{row['analysis']}` | {row['covered']} of {row['years']} | {numbers} | {verdict} |")
