"""An economic round's fans, table by year and workbook."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROUND = "train --target gdp --target prices --target unemployment --horizons 0..5 --set samples=400"


@pytest.fixture
def economy(demo_cli):
    demo_cli.project = demo_cli.project / "round"
    demo_cli("ingest economy/vintages.csv")
    demo_cli(f"{ROUND} --as-of 2024-11-15")
    return demo_cli


def test_the_workbook_has_the_years_with_their_change_since_the_last_round(economy):
    before = economy.csv(f"{ROUND} --as-of 2024-11-15 --derive 'gdp annual' --out -")
    economy(f"{ROUND} --derive 'gdp annual' --out round.xlsx")
    sheets = pd.read_excel("round.xlsx", sheet_name=None, engine="calamine")

    def growth_in_2025(rows):
        rows = rows[
            (rows["target"] == "gdp annual") & (rows["output_type_id"].astype(float) == 0.5)
        ]
        return rows[pd.to_datetime(rows["target_end_date"]).dt.year == 2025]["value"].item()

    now, years = growth_in_2025(sheets["forecasts"]), sheets["by year"].set_index("variable")
    assert list(years.index) == ["gdp", "prices", "unemployment"]
    assert years.at["gdp", "2025"] == pytest.approx(now, abs=1e-3)
    assert years.at["gdp", "2025, change"] == pytest.approx(now - growth_in_2025(before), abs=1e-3)
    bands = sheets["fans"][["5%", "20%", "35%", "median", "65%", "80%", "95%"]]
    assert (np.diff(bands) >= 0).all()


def test_the_report_shows_a_scenario_beside_the_round_with_units_and_a_target_line(economy):
    economy(ROUND)
    Path("slump.csv").write_text("signal,time,value\nunemployment,2025Q4,8\n")
    economy("forecast --given slump.csv")
    economy("report --line prices=2")
    page = Path("report.html").read_text()
    for words in ("% on a year earlier", "30%", "60%", "90%", "Target", "blend-slump, by year"):
        assert words in page
    assert "Choose from: gdp" in economy("report --line wages=2", code=2).stderr
