from fieldrel.analyses.overview.overview import overview
from fieldrel.analyses.population.selection import Selection

SHIPPED = "part_number,ship_date,quantity\n" + "".join(f"{p},2024-0{m},100\n" for p in "ABC" for m in (1, 2))
RETURNS = "part_number,ship_date,fail_date,quantity\n" + "".join(f"{p},2024-01-10,2024-05-10,3\n" for p in "ABC")


def test_a_part_with_returns_and_no_shipments_leaves_the_others_their_problems(lite):
    unshipped = "".join(f"Z{n},Z,fail,2024-{n % 6 + 1:02d}-15\n" for n in range(24))
    lite.load(
        SHIPPED, RETURNS, "serial_number,part_number,action,date\n" + unshipped, through="2024-06-30", accept=True
    )
    assert lite.table("problems") == []
    assert dict(lite.table("overview", "part", "replacements")) == {"A": 3, "B": 3, "C": 3, "Z": 24}


def test_notes_that_differ_only_in_their_counts_are_said_once(lite):
    lite.load(SHIPPED, RETURNS + "A,,2024-05-11,1\nB,,2024-05-11,2\nC,,2024-05-11,2\n", through="2024-06-30")
    with lite.warehouse.snapshot() as snapshot:
        (note,) = [each for each in overview(snapshot, Selection()).caveats if "no ship date" in each]
    assert note.startswith("A: 1 return has no ship date (25%).")
    assert note.endswith("The like holds for B and C.")
