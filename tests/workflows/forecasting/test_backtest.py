import io

import pandas as pd
import pytest

from forecastkit.workflows.forecasting.job import Job
from tests.models.support import quick_flags

CAMUL = quick_flags("camul")
BACKTEST = f"backtest {CAMUL} --from 2022-05-07 --to 2022-06-11 --refit-every 2 --out -"


def test_every_round_is_given_even_without_a_new_release(weekly):
    rows = weekly.csv("backtest --model baseline --from 2022-07-01 --to 2022-07-31 --out -")
    expected = pd.date_range("2022-07-02", "2022-07-30", freq="7D").strftime("%F")
    assert rows["reference_date"].unique().tolist() == expected.tolist()


def test_rounds_between_fits_are_the_saved_models_forecasts(weekly):
    rows = pd.read_csv(io.StringIO(weekly(f"{BACKTEST} --jobs 1").stdout))
    weekly(f"train {CAMUL} --jobs 1 --as-of 2022-05-20")
    later = weekly.csv("forecast --as-of 2022-05-27 --out -")
    assert rows.query("reference_date == '2022-05-28'")["value"].tolist() == later["value"].tolist()


def test_two_jobs_give_the_same_file_as_one(weekly):
    for line in (BACKTEST, f"train {CAMUL} --set members=2 --out -"):
        assert weekly(f"{line} --jobs 2").stdout == weekly(f"{line} --jobs 1").stdout


def test_an_interrupted_backtest_resumes(weekly, monkeypatch):
    expected, fit, fitted = weekly(f"{BACKTEST} --jobs 1").stdout, Job.fit, []

    def failing_third(job, archive, as_of, reference_date):
        fitted.append(str(as_of)[:10])
        if len(fitted) == 3:
            raise MemoryError
        return fit(job, archive, as_of, reference_date)

    monkeypatch.setattr(Job, "fit", failing_third)
    assert "out of memory" in weekly(f"{BACKTEST} --jobs 1", code=2).stderr
    assert weekly(f"{BACKTEST} --jobs 1").stdout == expected
    assert fitted == ["2022-05-06", "2022-05-20", "2022-06-03", "2022-06-03"]


def test_other_settings_do_not_resume_it(weekly, monkeypatch):
    expected = weekly(f"{BACKTEST} --jobs 1 --seed 1").stdout
    with monkeypatch.context() as patch:
        patch.setattr(
            "forecastkit.workflows.forecasting.backtest.report_notes", lambda outputs: 1 / 0
        )
        with pytest.raises(ZeroDivisionError):
            weekly(f"{BACKTEST} --jobs 1")
    assert weekly(f"{BACKTEST} --jobs 1 --seed 1").stdout == expected
