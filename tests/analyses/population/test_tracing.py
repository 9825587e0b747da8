"""Returns with no ship date, where the date is not missing by chance."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.errors import NotFoundError, UserError

START, MONTHS, UNITS, MEAN_LIFE = np.datetime64("2021-01"), 36, 2_000, 300


def files(seed, lacks_date, first_counted=0):
    """Return quantities and a log of returns. `lacks_date` gives the chance of that by age and calendar month."""
    random = np.random.default_rng(seed)
    shipped = random.uniform(0, MONTHS, MONTHS * UNITS)
    life = random.exponential(MEAN_LIFE, len(shipped))
    shipped, life = (each[shipped + life < MONTHS] for each in (shipped, life))

    def day(months):
        return (START + months.astype(int)).astype("datetime64[D]") + (months % 1 * 28).astype(int)

    is_lost = random.random(len(life)) < lacks_date(life, shipped + life)
    log = pd.DataFrame({"part": "P", "ship_date": day(shipped), "fail_date": day(shipped + life)})
    quantities = "".join(f"P,{START + month},{UNITS}\n" for month in range(first_counted, MONTHS))
    return "part,ship_month,quantity\n" + quantities, log.assign(ship_date=log.ship_date.mask(is_lost)).to_csv(
        index=False
    )


@pytest.mark.parametrize(
    "lacks_date",
    [
        lambda age, month: np.minimum(age / 30, 0.9),
        lambda age, month: np.where(age > 12, 0.7, 0.05),
        lambda age, month: np.where(month > 18, 0.5, 0.05),
    ],
    ids=["more with age", "after a year", "from one date"],
)
def test_old_units_look_no_better_for_lacking_their_ship_date(lite, lacks_date):
    lite.load(*files(1, lacks_date), through="2023-12-31")
    for age in (6, 30):
        (row,) = lite.table("projection", age=age)
        assert row["fraction"] == pytest.approx(-np.expm1(-age / MEAN_LIFE), rel=0.1)
        assert row["fraction_low"] < -np.expm1(-age / MEAN_LIFE) < row["fraction_high"]


def test_undated_returns_are_of_units_before_the_quantities_as_often_as_dated_ones(lite):
    lite.load(*files(2, lambda age, month: 0.4, first_counted=18), through="2023-12-31")
    hours, failures = np.sum(lite.table("rates", "hours", "replacements")[-12:], axis=0)
    assert failures / hours * 730.5 == pytest.approx(1 / MEAN_LIFE, rel=0.08)


def test_undated_returns_before_the_first_quantity_are_asked_about_once(lite):
    quantities, log = files(2, lambda age, month: 1, first_counted=18)
    with pytest.raises(UserError, match="earlier units are in service"):
        lite.load(quantities, log)
    lite.load(quantities, log, accept=True)
    assert lite.load(log + "P,,2024-01-05\n").loaded.changed


@pytest.mark.parametrize(("unnamed", "names_plant"), [(8, False), (32, True), (32, False)])
def test_a_return_of_an_unknown_unit_counts_for_a_plant_of_its_ship_month(lite, unnamed, names_plant):
    units = pd.DataFrame({"part": "P", "serial": [f"S{n}" for n in range(400)], "ship_date": "2023-01-15"})
    units["plant"] = ["East", "East", "East", "West"] * 100
    log = units[:40].assign(fail_date="2023-03-01", rma=[f"R{n}" for n in range(40)])
    log = log.assign(serial=log.serial.mask(log.index < unnamed)).drop(columns=[] if names_plant else "plant")
    lite.load(units.to_csv(index=False), lite.file(log.to_csv(index=False), "returns.csv"), through="2023-06-30")
    if unnamed > 8 and not names_plant:
        with pytest.raises(NotFoundError, match="Too few returns of P name their plant"):
            lite.table("rates", part="P", plant="East")
        return
    for plant, shipped in (("East", 300), ("West", 100)):
        rates = lite.frame("rates", plant=plant)
        assert (rates["replacements"].sum(), rates["units_in_service"].iloc[-1]) == (shipped / 10, 0.9 * shipped)
