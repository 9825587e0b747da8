"""Pure functions that turn the records of a batch of serial numbers into spells and findings.

A spell is one unbroken stretch of a unit's time in service. A life is a unit's spells from one shipment to the next. A
finding notes something odd in a unit's records, and what was assumed about it.
"""
