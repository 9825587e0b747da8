"""A ship month's drivers are causes, and never what became of the failed units."""


def test_a_column_that_is_set_after_the_failure_is_no_driver(lite):
    rows = ["serial_number,part_number,ship_date,fail_date,plant,Disposition,Bin"]
    for month in range(1, 7):
        for n in range(100):
            has_failed = n < 4 or (month == 3 and n < 50 and n % 2)
            after = f"2024-{month + 1:02}-20,{{}},Scrap,Z9" if has_failed else ",{},Field,A1"
            rows.append(f"S{month}-{n},P,2024-{month:02}-05," + after.format("East" if n % 2 else "West"))
    lite.load("\n".join(rows), keep=("Disposition", "Bin"), through="2024-08-31")
    table = lite.frame("drivers", ship_month="2024-03")
    assert table.loc[table["stands_out"], "value"].tolist() == ["East"]
