"""The ledger's vocabulary: actions, outcomes and findings."""

from enum import IntEnum, IntFlag, auto

# Stand-ins that keep the day and month columns plain integers.
FOREVER = 1_000_000
NONE = -1_000_000
LONG_AGO = -100_000  # a day before any record, which replaces NONE where a day has to be turned into a month


class Action(IntEnum):
    """What a record says happened to a unit. PPFAIL is a failure at install, and SPARE_PPFAIL that of a spare."""

    SHIP = 0
    SALE = 1
    INSTALL = 2
    UPGRADE = 3
    PPFAIL = 4
    SPARE_PPFAIL = 5
    FAIL = 6
    DEINSTALL = 7


class Outcome(IntEnum):
    """How a spell ended. The failures come last, so that one comparison finds them."""

    OPEN = 0
    UNUSED = 1
    MOVED = 2
    REMOVED = 3
    RESHIPPED = 4
    FAIL = 5
    PPFAIL = 6
    SPARE_PPFAIL = 7


class Finding(IntFlag):
    """Flags for what was odd or assumed in a unit's records. `FINDING_MEANINGS` explains each."""

    ASSUMED_INSTALL = auto()
    MIDPOINT_INSTALL = auto()
    NOT_IN_SERVICE = auto()
    ASSUMED_SHIPMENT = auto()
    UNKNOWN_UNIT = auto()
    MOVED = auto()
    REPEAT_FAILURE = auto()
    FAILURE_BEFORE_INSTALL = auto()
    INSTALL_BEFORE_SHIPMENT = auto()
    RECORDS_BEFORE_SHIPMENT = auto()
    SHIPPED_AGAIN = auto()
    FAILURE_OUT_OF_SERVICE = auto()
    DEINSTALL_OUT_OF_SERVICE = auto()
    INSTALL_FAILURE_IN_SERVICE = auto()
    OTHER_SITE = auto()
    OTHER_PARENT = auto()
    FAILED_AGAIN_LATER = auto()
    COUNTED = auto()
    SHIP_DAY_UNKNOWN = auto()
    NO_SERIAL_NUMBER = auto()
    NO_SHIP_DATE = auto()
    EARLIER_LOT = auto()
    SHIP_MONTH_NOT_COUNTED = auto()
    MORE_THAN_SHIPPED = auto()
    CORRECTED = auto()
    NOT_IN_BILL = auto()
    # These depend on the other units, so they are never stored.
    FAR_DATE = auto()
    AFTER_WARRANTY = auto()
    BEFORE_LOG = auto()


FINDING_MEANINGS = {
    Finding.ASSUMED_INSTALL: "No install record. Assumed installed after the part's usual delay.",
    Finding.MIDPOINT_INSTALL: "Failed or was removed before the assumed install day. Taken as installed halfway.",
    Finding.NOT_IN_SERVICE: "No install record, and this part does not assume one. Adds no hours.",
    Finding.ASSUMED_SHIPMENT: "No shipment record. The ship date is the first install less prior hours.",
    Finding.UNKNOWN_UNIT: "Neither shipment nor install. A failure counts in rates, not in cohorts or fits.",
    Finding.MOVED: "Installed again with no deinstall between. Taken as a move.",
    Finding.REPEAT_FAILURE: "Reported as failed again within a month, under no other claim. Counted once.",
    Finding.FAILURE_BEFORE_INSTALL: "Failed before its first install record. The failure counts.",
    Finding.INSTALL_BEFORE_SHIPMENT: "Installed before it was shipped. Hours count from the install.",
    Finding.RECORDS_BEFORE_SHIPMENT: "Failed or was removed before its first shipment. Taken as an earlier life.",
    Finding.SHIPPED_AGAIN: "Shipped again with no failure or deinstall. The earlier life ends at that shipment.",
    Finding.FAILURE_OUT_OF_SERVICE: "Failed while not in service. Counts at the age it had reached.",
    Finding.DEINSTALL_OUT_OF_SERVICE: "Deinstalled while not in service. The record changes nothing.",
    Finding.INSTALL_FAILURE_IN_SERVICE: "An install failure after days in service. It ends the spell.",
    Finding.OTHER_SITE: "Failed at another site than it was installed at. Counts at the install's site.",
    Finding.OTHER_PARENT: "Failed in another parent than it was installed in. The failure counts.",
    Finding.FAILED_AGAIN_LATER: "Came back again with no install between. Taken as in service since its last failure.",
    Finding.COUNTED: "Known from a quantity shipped, with no shipment record of its own.",
    Finding.SHIP_DAY_UNKNOWN: "Only its ship month is known. Taken as shipped in the middle of it.",
    Finding.NO_SERIAL_NUMBER: "Returned with no serial number. Each such return counts as a unit of its own.",
    Finding.NO_SHIP_DATE: "Returned with no ship date. Counts in rates; cohorts and fits allow for the share of these.",
    Finding.EARLIER_LOT: "No quantity is given for its ship month. Taken as one of the lot before.",
    Finding.SHIP_MONTH_NOT_COUNTED: "Shipped before the quantities begin or after they end. Not in rates or fits.",
    Finding.MORE_THAN_SHIPPED: "Of a ship month with more returns than units. Each return still counts as a unit.",
    Finding.CORRECTED: "One of its records was corrected or left out by an editor.",
    Finding.NOT_IN_BILL: "Replaced in a machine that the bill of materials gives none. Not in rates or fits.",
    Finding.AFTER_WARRANTY: "Failed after its warranty, when few failures are heard of. Kept out of rates and fits.",
    Finding.BEFORE_LOG: "Failed before all failures were recorded. Kept out of rates and fits.",
    Finding.FAR_DATE: "Dated years before all other units. It counts, but the charts start with the others.",
}
