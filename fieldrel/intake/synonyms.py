"""What companies call our columns and their values. Earlier synonyms win over later ones."""

import re
import unicodedata


def normalised(text: str) -> str:
    """Only letters and digits, without case or accents: "Serial No." and "SERIAL_NO" are one."""
    plain = unicodedata.normalize("NFKD", text.casefold().replace("#", " no"))
    return re.sub(r"[\W_]", "", plain)


def _words(text: str) -> list[str]:
    return [normalised(word) for word in text.split(",")]


def _dates(nouns: str, verbs: str, others: str = "") -> str:
    """Such as "failure date", "date of failure", "date failed" and "failed on"."""
    forms = [f"{n} date,date of {n},{n} dt,{n} day,{n} timestamp,{n} datetime" for n in nouns.split()]
    forms += [f"{v} date,date {v},{v} on,{v} at" for v in verbs.split()]
    return ",".join([*forms, others])


_HEADINGS = {
    "serial_number": "serial no,serial num,serial nr,serial nbr,serial,s/n,ser no,serial id,unit serial,"
    "unit serial number,seriennummer,numero de serie,unit id",
    "part_number": "part no,part num,part nr,part nbr,p/n,part,part id,model number,model no,model,product number,"
    "product code,product,item number,item no,item,sku,material number,material,teilenummer,artikelnummer",
    "ship_date": _dates("ship shipment shipping dispatch despatch", "shipped dispatched", "shipped,versanddatum"),
    "install_date": _dates(
        "install installation commissioning", "installed commissioned", "installed,in service date,first seen"
    ),
    "fail_date": _dates(
        "fail failure return replacement rma", "failed returned replaced", "ausfalldatum,failure month"
    ),
    "removal_date": _dates("removal deinstall deinstallation retirement", "removed deinstalled retired", "removed"),
    "end_date": "last seen,last seen date,date last seen,end of observation,last observed",
    "reported_date": _dates("report entry", "reported entered logged", "reported"),
    "date": "event date,action date,activity date,service date,transaction date,timestamp,datum",
    "failed": "has failed,is failed,failed flag,failure flag,failure,fail,censored,suspended",
    "action": "event,event type,action type,action code,activity,activity type,transaction type",
    "revision": "rev,rev no,revision level,hardware revision,hw rev,version",
    "plant": "factory,plant code,manufacturing plant,manufacturing site,mfg plant,mfg site,werk",
    "customer": "customer name,client,account,account name,customer id,customer no,kunde",
    "sales_order": "sales order no,sales order number,order number,order no,order,so",
    "channel": "sales channel,distribution channel",
    "site_id": "site,site no,site number,site code,location id,location",
    "parent_serial": "parent serial number,parent serial no,parent s/n,system serial,system serial number,"
    "system s/n,system id,machine serial,system",
    "parent_part": "parent part number,parent part no,parent p/n,system model,system part,machine type",
    "sockets": "slots,number of sockets,socket count",
    "socket": "slot,position,bay",
    "prior_hours": "hours at install,initial hours,starting hours,first power on hours",
    "reason": "failure reason,failure mode,failure code,failure cause,reason code,return reason,cause,symptom,fault",
    "no_defect_found": "ndf,nff,ntf,no fault found,no trouble found",
    "data_loss": "data lost",
    "downtime_hours": "downtime,downtime h,downtime hrs",
    "labour_hours": "labor hours,labour,labor,labour hrs,labor hrs",
    "case_number": "case no,case,case id,ticket,ticket no,ticket number,rma,rma no,rma number",
    "address": "street,street address",
    "county": "state,province",
    "country": "country code",
    "region": "sales region,geo,territory",
    "family": "product family,part family,product line",
    "supplier": "vendor,manufacturer",
    "description": "part description,part name,product name",
    "goal_mtbpr_hours": "goal,goal mtbpr,mtbpr goal,mtbpr goal hours,goal hours,goal mtbf,mtbf goal,target "
    "mtbpr,target mtbf",
    "hours_per_day": "hours a day,hours/day,daily hours",
    "warranty_months": "warranty",
    "replacement_cost": "cost per replacement,unit cost,cost",
    "predicted_fit": "fit,handbook fit",
    "ship_month": "shipment month,month shipped,month of shipment,shipping month,sales month,ship date,ship period,"
    "month,period,date",
    "shipped": "units shipped,quantity shipped,qty shipped,number shipped,shipped units,shipped qty,ship qty,"
    "ship quantity,shipments,units sold,sold,sales,quantity,qty,units,volume",
}


def heading_spellings(column: str) -> list[str]:
    return [word for word in _words(f"{column},{_HEADINGS.get(column, '')}") if word]


def _vocabulary(meanings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in _words(f"{meaning},{words}") if word}


VOCABULARIES = {
    "action": _vocabulary(
        {
            "install": "installed,installation",
            "upgrade": "upgraded",
            "deinstall": "deinstalled,deinstallation,uninstall,uninstalled",
            "fail": "failed,failure",
            "ppfail": "install failure,installation failure,doa,dead on arrival",
            "spare_ppfail": "spare failure,spare doa",
        }
    ),
    "channel": _vocabulary({"direct": "", "reseller": "distributor,dealer,indirect"}),
    "missing_install": _vocabulary({"assume": "assumed,assume installed", "not_in_service": ""}),
}
YES = {*_words("true,t,yes,y,x,wahr,ja,oui,vrai,si"), "1", "1.0"}
NO = {*_words("false,f,no,n,falsch,nein,non,faux"), "0", "0.0"}
FAILED = set(_words("failed,failure,fail"))
SURVIVED = set(_words("s,suspended,suspension,c,censored,ok,working,running"))

# What an export writes for "no value". In text columns only the first set applies: NA is a region.
NULLS = ("", "NULL", "\\N", "#N/A")
NO_VALUE = {"na", "n/a", "#n/a", "nan", "nat", "none", "null", "-", "--", "–", "—", "0000-00-00"}
NO_DATE = {"0", "00.00.0000", "00/00/0000", "00000000", "9999-12-31", "31.12.9999", "12/31/9999", "31/12/9999"}
NO_SERIAL = ("n/a", "unknown", "unk", "none", "tbd", "missing", "-", "--", "?")
INVERTED = ("censored", "suspended", "survived")  # headings under which a 1 means that the unit has not failed
