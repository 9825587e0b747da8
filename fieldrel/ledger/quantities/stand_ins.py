"""Gives a plant and other labels to a return of some unit of a month that is known only by serial numbers.

Such a return has a shipment of its own, which stands in for that unit, and a negative lot takes one unit away again.
Both get the labels of one of the month's real units, or a split by plant would have the time and not the failure.
"""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Ints
from fieldrel.dates import months_of
from fieldrel.dimensions import OF_SHIPMENTS, dimension_labelled
from fieldrel.ledger.arrow import day_numbers, is_true, units_of
from fieldrel.ledger.keys import normal_forms
from fieldrel.ledger.quantities.lots import GOLDEN
from fieldrel.own_columns import OF_FAILURE, OWN, column_or_blank, concatenated, own_names, with_column


def with_labels_of_named_units(dealt: pa.Table, named: pa.Table, months: Ints) -> tuple[pa.Table, Counter[str]]:
    """Label the stand-ins among the `dealt` actions of these ship months from the shipments that are `named`.

    Return the actions, and for each label the returns that might have had another value.
    """
    labels = [n for n in (*OF_SHIPMENTS, *(OWN + n for n in own_names(named))) if named[n].null_count < len(named)]
    month, units = months_of(day_numbers(dealt["date"])), units_of(dealt)
    is_ship = is_true(pc.equal(dealt["action"], "ship"))
    balanced = [each for each in months if not units[is_ship & (month == each)].sum()]  # no more returns than units
    is_taken = is_ship & np.isin(month, balanced)
    stand_ins, lots = dealt.filter(is_taken & (units > 0)), dealt.filter(is_taken & (units < 0))
    if not (labels and len(stand_ins)):
        return dealt, Counter()
    returns = dealt.filter(~is_ship)
    returns = returns.take(pc.index_in(stand_ins["serial_number"], returns["serial_number"].combine_chunks()))
    own_month = month[is_taken & (units > 0)]
    chosen, guessed = _like_units(returns, own_month, named, labels)
    negatives = lots.take(pc.index_in(pa.array(own_month), pa.array(month[is_taken & (units < 0)])))
    numbers = pa.array(np.arange(1, len(negatives) + 1)).cast(pa.string())
    names = pc.binary_join_element_wise(pc.utf8_rtrim(negatives["serial_number"], ")"), ".", numbers, ")", "")
    negatives = with_column(with_column(negatives, "serial_number", names), "quantity", pa.array(-units_of(stand_ins)))
    for name in labels:
        stand_ins, negatives = (with_column(each, name, named[name].take(chosen)) for each in (stand_ins, negatives))
    return concatenated([dealt.filter(~is_taken), stand_ins, negatives]), guessed


def _like_units(returns: pa.Table, months: Ints, named: pa.Table, labels: list[str]) -> tuple[Ints, Counter[str]]:
    """Choose for each return a shipment of its ship month that has the labels which it names, evenly among those.

    Return their rows in `named`, and for each label the returns whose shipments differ in it.
    """
    values, stated = pd.DataFrame(index=range(len(named))), pd.DataFrame(index=range(len(returns)))
    for name in labels:
        given = column_or_blank(returns, OF_FAILURE + (dimension_labelled(name) or name))
        known = pc.unique(forms := normal_forms(named[name])).drop_null()
        values[name], stated[name] = (
            pc.fill_null(pc.index_in(each, known), -1).to_numpy() for each in (forms, normal_forms(given))
        )
    of_month = values.groupby(months_of(day_numbers(named["date"])))
    chosen, guessed, units = np.zeros(len(returns), dtype=np.int64), Counter[str](), units_of(returns)
    for (month, *codes), rows in stated.assign(month=months).groupby(["month", *labels]):
        fitting = of_month.get_group(month)
        for name, code in zip(labels, codes, strict=True):
            if (fits := fitting[name] == code).any() and code != -1:
                fitting = fitting[fits]
        places = (rows.index.to_numpy() + 1) * GOLDEN % 1 * len(fitting)
        chosen[rows.index] = fitting.sort_values(labels, kind="stable").index[places.astype(np.int64)]
        guessed.update({name: int(units[rows.index].sum()) for name in labels if fitting[name].nunique() > 1})
    return chosen, guessed
