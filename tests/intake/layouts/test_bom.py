"""Bills of materials, and claims with lines, as people export them."""

import pytest

from fieldrel.errors import UserError
from fieldrel.tables.import_changes import changes_table
from fieldrel.warehouse.records.history.undoing import undo

PLAIN = "Product,Component,Qty per\nCM-1,Pump,2\nCM-1,Valve,1\nCM-2,Pump,1\n"
LINES = [("CM-1", "Pump", 2), ("CM-1", "Valve", 1), ("CM-2", "Pump", 1)]


def lines(company, **query):
    return company.table("bom", "product", "component", "quantity", **query)


@pytest.mark.parametrize(
    "content",
    [
        "Parent Item,Child,Quantity\nCM-1,Pump,2\nCM-1,Valve,\nCM-2,Pump,1\n",
        "Assembly,Part No,Description,Qty\nCM-1,Pump,a,2\nCM-1,Valve,b,1\nCM-2,Pump,a,1\n",
        "Model,Part Number,Qty per\nCM-1,Pump,2\nCM-1,Valve,1\nCM-2,Pump,1\n",
        "Material,Plant,Item,Component,Component quantity,Base quantity,Valid from,Valid to\n"
        "CM-1,A,0010,Pump,100,100,1900-01-01,9999-12-31\nCM-1,A,0020,Pump,100,100,0001-01-01,9999-12-31\n"
        "CM-1,A,0030,Valve,100,100,,9999-12-31\nCM-1,B,0010,Valve,1,1,,\nCM-2,A,0010,Pump,1,1,1753-01-01,\n",
        "Baugruppe;Komponente;Menge;ME;Gültig bis\nCM-1;Pump;2,0;ST;31.12.9999\nCM-1;Valve;250;G;\nCM-2;Pump;1;ST;\n",
        "Article parent;Composant;Quantité\nCM-1;Pump;2\nCM-1;Valve;1\nCM-2;Pump;1\n",
        "Product,Component,Qty\nCM-1,Pump,2\n,Valve,1\n,Total,3\nCM-2,Pump,1\n",
        "Product,Component,Qty\nCM-1,,\n,Pump,2\n,Valve,1\nCM-2,,\n,Pump,1\n",
        "Level,Item,Qty\n0,CM-1,\n1,Pump,1\n1,Valve,1\n1,Pump,1\n0,CM-2,\n1,Pump,1\n",
        "Level,Part Number,Qty\n1,CM-1,1\n1.1,Pump,2\n1.2,Valve,1\n1,CM-2,\n1.1,Pump,1\n",
        "Component,Description,CM-1,CM-2,Total\nPump,a,2,x,3\nValve,b,1,-,1\n",
    ],
)
def test_each_layout_gives_the_same_bill(lite, content):
    lite.load(content, strict=True)
    assert lite.table("bom", "product", "component", "quantity", "from_date", "until_date") == [
        (*line, None, None) for line in LINES
    ]


def test_a_matrix_may_have_its_products_down_the_side(lite):
    lite.load(lite.file("Model,Pump,Valve\nCM-1,2,1\nCM-2,1,0\n", "bom.csv"))
    assert lines(lite) == LINES


@pytest.mark.parametrize(
    "content",
    [
        "Level,Item,Qty\n0,A,\n.1,Pump,2\n..2,Seal,3\n.1,Lid,0.5\n0,B,\n.1,Pump,1\n..2,Seal,3\n",
        "Level,Parent,Child,Qty\n1,A,Pump,2\n2,Pump,Seal,3\n1,A,Lid,0.5\n1,B,Pump,1\n2,Pump,Seal,3\n",
        "Product,Level,Component,Qty\nA,1,Pump,2\nA,2,Seal,3\nA,1,Lid,0.5\nB,1,Pump,1\nB,2,Seal,3\n",
    ],
)
def test_an_assembly_that_is_used_twice_holds_its_components_once(lite, content):
    lite.load(content)
    assert lines(lite) == [("A", "Lid", 0.5), ("A", "Pump", 2), ("B", "Pump", 1), ("Pump", "Seal", 3)]


def test_a_bill_of_one_unnamed_product_needs_its_name(lite):
    content = "Level,Item,Qty\n1,Pump,2\n2,Seal,3\n1,Lid,0\n"
    with pytest.raises(UserError, match="Give --part"):
        lite.load(content)
    lite.load(content, part="A")
    assert lines(lite) == [("A", "Lid", 0), ("A", "Pump", 2), ("Pump", "Seal", 3)]


def test_a_change_of_quantity_counts_once_on_its_day_and_moves_no_date(lite):
    lite.load("Parent,Child,Qty,Effective From,Effective To\nA,Pump,1,,2024-05-01\nA,Pump,2,2024-05-01,2060-01-01\n")
    dated = [(1, None, "2024-04-30"), (2, "2024-05-01", "2060-01-01")]
    assert lite.table("bom", "quantity", "from_date", "until_date") == dated
    with lite.warehouse.snapshot() as snapshot:
        assert snapshot.records_through is None


def test_a_component_that_holds_itself_is_named(lite):
    with pytest.raises(UserError, match=r"row 3.*cannot hold itself"):
        lite.load("Parent,Child\nA,Pump\nPump,Pump\n")


def test_a_list_of_parts_is_no_bill(lite):
    lite.load("Part Number,Parent Part,Supplier\nPump,CM-1,Acme\n")
    assert (lines(lite), lite.column("parts", "supplier")) == ([], ["Acme"])


def test_next_months_bill_corrects_the_products_that_it_names_and_can_be_undone(company):
    company.load(PLAIN)
    assert not company.load(PLAIN).loaded.changed
    later = company.load("Parent,Child,Qty\ncm 1,PUMP,3\ncm 1,Lid,1\n").loaded.import_id
    assert lines(company) == [("CM-1", "Lid", 1), ("CM-1", "Pump", 3), ("CM-2", "Pump", 1)]
    with company.warehouse.snapshot() as snapshot:
        changes = changes_table(snapshot, later).set_index("change")
    assert changes.loc["corrected", ["part_number", "new"]].tolist() == ["CM-1", "component: Pump; quantity: 3"]
    assert changes.loc["withdrawn", "old"] == "component: Valve; quantity: 1"
    undo(company.warehouse, later)
    assert lines(company) == LINES


def test_an_addition_or_an_unreadable_row_withdraws_nothing(lite):
    lite.load(PLAIN)
    lite.load("Product,Component,Qty per\nCM-2,Lid,1\n", answer="add")
    lite.load(PLAIN.replace("Valve,1", "Valve,?") + "CM-2,Lid,1\nCM-3,Lid,1\n")
    assert lines(lite) == sorted([*LINES, ("CM-2", "Lid", 1), ("CM-3", "Lid", 1)])


def test_the_bill_takes_the_spelling_of_later_shipments_and_merged_products_count_once(lite):
    lite.load(PLAIN)
    lite.load("Serial,Part,Ship date\n1,cm1,2024-01-20\n")
    assert lines(lite, part="Valve") == [("cm1", "Valve", 1)]
    lite.load("dimension,old,new\npart_number,CM-2,cm1\n")
    assert lines(lite) == [("cm1", "Pump", 2), ("cm1", "Valve", 1)]


@pytest.mark.parametrize(
    ("headings", "marks"),
    [
        ("Machine Serial,Model,Part Replaced,Causal Part", ("Y", "N")),
        ("Machine Serial,Model,Part Replaced,Causal Part", ("pump", "Pump")),
        ("Serial No,Model,Part No,Causal", ("X", "no")),
        ("Serial No,Model,Part No,Causal Part", ("Pump", "Pump")),
        ("Machine Serial,Model,Part No,Other", None),
        ("Serial No,Model,Part No,Other", None),
    ],
)
def test_claims_name_the_machine_and_the_parts_used(lite, headings, marks):
    first, second = marks or ("", "")
    rows = (
        f"C{n},2024-03-2{n},S{n},CM-1,Pump,{first},1\nC{n},2024-03-2{n},S{n},CM-1,Gasket,{second},4\n" for n in (1, 2)
    )
    lite.load(f"Claim No,Failure Date,{headings},Qty\n" + "".join(rows))
    names = ("part_number", "component", "quantity", "causal")
    stored = sorted(tuple(map(row.get, names)) for row in lite.stored("events") if row["serial_number"] == "S1")
    assert stored == [("CM-1", "Gasket", 4, marks and False), ("CM-1", "Pump", 1, marks and True)]


def test_a_lone_column_of_causal_parts_names_the_component(lite):
    lite.load("Claim No,Failure Date,Machine Serial,Model,Causal Part\nC1,2024-03-21,S1,CM-1,Pump\n")
    assert [(row["part_number"], row["component"]) for row in lite.stored("events")] == [("CM-1", "Pump")]
