"""What the default forecast carries forward from the past, and what it leaves behind, in sentences."""

import calendar

import numpy as np

from fieldrel.analyses.forecasts.model import ForecastModel
from fieldrel.analyses.forecasts.outlooks import EffectsOutlook
from fieldrel.arrays import Floats
from fieldrel.stats.surveillance.effects import Effects, is_clear, moves
from fieldrel.stats.surveillance.rises import Rise
from fieldrel.wording import figure, listed_months

_RECENT = 12  # months; an older shock is in nobody's mind
_POSSIBLE, _LIKELY = 0.2, 0.6  # shares of the draws that carry a rise on


def what_it_follows(model: ForecastModel) -> list[str]:
    """Return sentences on the patterns in past failures that a forecast found, and which it carries forward.

    They are the season, unusually bad months, a drift in the rate, and lots that differ. A forecast from one life curve
    follows none of these, and gets no sentence.
    """
    if not isinstance(outlook := model.outlook, EffectsOutlook):
        return []
    effects = outlook.effects
    last = int(effects.months[outlook.by_month > 0].max())  # that was watched
    shocks = _shocks(effects, outlook.under_way.rise, last)
    return [*_season(effects), *shocks, *_level(outlook), *_wear(outlook), *_design(outlook), *_fading(outlook)]


def _times(logs: Floats) -> str:
    """Word the geometric mean of a factor, such as "1.4 times", given random draws of its logarithm."""
    return f"{figure(float(np.exp(logs.mean())))} times"


def _season(effects: Effects) -> list[str]:
    """Return a sentence on the highest and lowest months of the year, if they clearly differ."""
    mean = effects.season.mean(axis=0)
    low, high = int(mean.argmin()), int(mean.argmax())
    if not is_clear(gap := effects.season[:, high] - effects.season[:, low]):
        return []
    peak, trough = calendar.month_name[high + 1], calendar.month_name[low + 1]
    return [f"It follows the season: {peak} has {_times(gap)} the rate of {trough}."]


def _shocks(effects: Effects, rise: Rise, last: int) -> list[str]:
    """Return a sentence on recent months with a clear excess, and whether the forecast carries it forward."""
    risen_for = np.median(rise.age[rise.lasts]) if rise.lasts.mean() > _LIKELY else 0
    recent = np.flatnonzero((effects.months > last - _RECENT) & (effects.months <= last - risen_for))
    shocks = sorted((at for at in recent if is_clear(effects.blip[:, at])), key=lambda at: -effects.blip[:, at].mean())
    if not shocks:
        return []
    months = effects.months[shocks].tolist()
    most = _times(effects.blip[:, shocks[0]])
    if len(shocks) > 1:
        most = f"up to {most}"
    said = f"{listed_months(months, 3)} ran at {most} the rate of other months."
    if last in months and rise.lasts.mean() > _POSSIBLE:
        return [
            f"{said} That may not be over, so the forecast carries part of it forward, and the stock allows for it."
        ]
    warning = "; if it lasts, this forecast is too low" if max(months) >= last else ""
    return [f"{said} That is taken as a passing shock, and is not carried forward{warning}."]


def _level(outlook: EffectsOutlook) -> list[str]:
    """Return a sentence on the recent failure rate, if it has clearly drifted from the usual one."""
    rise, gap = outlook.under_way.rise, outlook.under_way.latest - outlook.effects.drift @ outlook.by_month
    if rise.lasts.mean() > _LIKELY:
        gap = gap[rise.lasts]
    elif not (is_clear(gap) or is_clear(-gap)):
        return []
    said = [f"Recent months ran at {_times(gap)} the usual rate, and the forecast starts from there."]
    if (rise.growth > 0).mean() > _POSSIBLE:
        said.append("The rate may still be rising, and the forecast and its bounds allow for that.")
    return said


def _wear(outlook: EffectsOutlook) -> list[str]:
    """Return a sentence if the forecast carries on wear that keeps speeding up."""
    if outlook.under_way.wears > _LIKELY:
        return ["The oldest units are wearing out ever faster, and the forecast carries that on."]
    return ["The oldest units may be wearing out, and the forecast allows for that."] * (
        outlook.under_way.wears > _POSSIBLE
    )


def _design(outlook: EffectsOutlook) -> list[str]:
    """Return a sentence on the latest lots, if they clearly fail at another rate than the whole fleet."""
    effects = outlook.effects
    newest = effects.lot_level(np.array(outlook.newest_lot))
    lasting, early = (each[:, newest] - each @ outlook.by_lot for each in (effects.design, effects.early_design))
    if not (is_clear(gap := lasting + early) or is_clear(-gap)):
        return []
    when = "while young" if abs(early.mean()) > abs(lasting.mean()) else "age for age"
    return [f"The latest lots fail at {_times(gap)} the rate of the whole fleet, {when}, and new units get their rate."]


def _fading(outlook: EffectsOutlook) -> list[str]:
    """Return a sentence if some lots failed more only while young, which the forecast does not carry on."""
    effects, is_past = outlook.effects, outlook.by_lot > 0
    early = effects.early_design + effects.early_batch
    if not moves((early - (early @ outlook.by_lot)[:, None])[:, is_past]):
        return []
    return ["Some lots failed more only while young, as when weak units die out, so that excess is not carried on."]
