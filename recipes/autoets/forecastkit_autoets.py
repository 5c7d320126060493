import pandas as pd
from scipy.stats import norm
from statsforecast.models import AutoETS


class Ets:
    nowcast = True

    def forecast(self, data: pd.DataFrame, tasks: pd.DataFrame, levels: list) -> pd.DataFrame:
        series, parts = data.groupby(["signal", "location"])["value"], []
        for key, own in tasks.groupby(["target", "location"]):
            past = series.get_group(key).interpolate().to_numpy()[-104:]
            found = AutoETS(model="AZN").forecast(past, own["step"].max(), level=[80])
            mean, high = (found[name][own["step"] - 1] for name in ("mean", "hi-80"))
            spread = (high - mean) / norm.ppf(0.9)
            parts.append(own.assign(**{str(p): mean + spread * norm.ppf(p) for p in levels}))
        return pd.concat(parts)
