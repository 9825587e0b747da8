"""Nevada charts: units shipped in each period, against how many of them came back in each later period.

`unfolding` brings every layout into one table, `shaping` checks that table and stores it by month, and `periods` serves
both.
"""
