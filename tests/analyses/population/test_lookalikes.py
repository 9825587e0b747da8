"""Which values are suggested as spellings of one."""

import pytest

from fieldrel.analyses.population.units.lookalikes import lookalikes

DISTINCT = """
Internal damage/External damage, Overpressure trip/Underpressure trip, Left door hinge broken/Right door hinge broken,
Input shaft bearing worn/Output shaft bearing worn, Intake manifold gasket leak/Exhaust manifold gasket leak,
Inlet valve stuck/Outlet valve stuck, Upper seal leaking/Lower seal leaking, Male connector bent/Female connector bent,
Symmetric wear/Asymmetric wear, Normal noise/Abnormal noise, Repairable/Irreparable, Reproducible/Non-reproducible,
Fault confirmed/Fault unconfirmed, Charging fault/Discharging fault, Encoder fault/Decoder fault, Upload/Unload,
Pressure increase/Pressure decrease, Does start/Doesn't start, Can connect/Cannot connect, With load/Without load,
Motor läuft/Motor läuft nicht, Einlassventil undicht/Auslassventil undicht, Leitung defekt/Leistung defekt,
Surtension/Sous-tension, Tarjeta interna/Tarjeta externa, Microcrack/Macrocrack, Demagnetised/Remagnetised,
Valve seal leak/Valve seat leak, Belt broken/Bolt broken, Motor failure/Rotor failure, Motor failure/Meter failure,
Inverter fault/Converter fault, Filter cap/Filler cap, Heater/Header, Drive fault/Driver fault, Fan bent/Fin bent,
Stage II compressor/Stage III compressor, Headlamp LH failed/Headlamp RH failed, AC supply fault/DC supply fault,
Cylinder 1 misfire/Cylinder 2 misfire, Cylinder four misfire/Cylinder five misfire, +12V rail/-12V rail, .5 A/5 A,
Terminal B+ loose/Terminal B- loose, Gap <5 mm/Gap >5 mm, Switch stuck on/Switch stuck off, Austria/Australia,
North plant/South plant, Min level alarm/Max level alarm, Pump/Pump A, Type A/Typed, KTXA/KTXB
"""
MISSPELT = """
Internal damage/Internal damge, External damage/Extrenal damage, Display/Dispaly, Valve/Valbe, Motor/Moter,
Corrosion/Corosion, Intermittent/Intermitant, No power/NO PWR, Broken/Brocken, Loose connection/Lose connection,
Leak/Leaking, Overheat/Over heatng, Power supply/Powersuply, Battery low/Batery low, Seal cracked/Seal craked,
Dichtung undicht/Dichtug undicht, Lüfter defekt/Lufter defekt, Shenzhen/Shenzen, CTL-200/CTL 200, Bearing/Baering
"""


def pairs(text):
    return [tuple(pair.strip().split("/")) for pair in text.split(",")]


def test_opposites_and_distinct_things_are_not_paired():
    both_ways = [each for pair in pairs(DISTINCT) for each in (pair, pair[::-1])]
    assert [pair for pair in both_ways if list(lookalikes(list(pair)))] == []


@pytest.mark.parametrize(("usual", "rare"), pairs(MISSPELT))
def test_a_misspelling_is_paired(usual, rare):
    assert list(lookalikes([usual, rare])) == [(rare, usual)]


def test_a_misspelling_goes_to_its_own_word_and_not_to_the_commoner_opposite():
    assert list(lookalikes(["Internal damage", "External damage", "Exernal damage"])) == [
        ("Exernal damage", "External damage")
    ]
