"""What companies call our columns and their values. Earlier synonyms win over later ones."""

import re

from fieldrel.status_words import normalised as normalised


def word_list(text: str) -> list[str]:
    """Split a list with commas into normalised words."""
    return [normalised(word) for word in text.split(",") if word]


def _dates(nouns: str, verbs: str, others: str = "") -> str:
    """Return the headings of a date that these nouns and verbs make, such as "failure date" and "failed on"."""
    forms = [f"{n} date,date of {n},{n} dt,{n} day,{n} timestamp,{n} datetime" for n in nouns.split()]
    forms += [f"{v} date,date {v},{v} on,{v} at" for v in verbs.split()]
    return ",".join([*forms, others])


_ENDS = (
    "end,end date,end dt,ends,ends on,expiration,expiration date,expiry,expiry date,expires,expires on,expire date,exp,"
    "exp date,until,valid until,valid to,through,thru,to"
)
_HEADINGS = {
    "serial_number": "serial no,serial num,serial nr,serial nbr,serial,s/n,ser no,serial id,unit serial,"
    "unit serial number,seriennummer,numero de serie,unit id",
    "part_number": "part no,part num,part nr,part nbr,p/n,part,part id,model number,model no,model,product number,"
    "product code,product,item number,item no,item,sku,material number,material,"
    "réf produit,réf article,teilenummer,artikelnummer",
    "ship_date": _dates("ship shipment shipping dispatch despatch", "shipped dispatched", "shipped,versanddatum"),
    "install_date": _dates(
        "install installation commissioning", "installed commissioned", "installed,in service date,first seen"
    ),
    "fail_date": _dates("fail failure", "failed", "ausfalldatum,failure month"),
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
    "line": "line no,line number,line nr,claim line,claim line no,rma line,line item,line id,line type,cost type,"
    "charge type,cost category,position no,pos",
    "status": "claim status,rma status,case status,return status,ticket status,order status,"
    "approval status,claim state,statut,estado,cancelled,canceled,void,voided,rejected,storniert",
    "component": "part replaced,replaced part,parts replaced,part used,used part,replaced component,component replaced,"
    "component no,component number,component part number,spare part,ersatzteil,pièce remplacée,repuesto",
    "causal": "causal part,is causal,causal flag,causal part flag,causal indicator,primary part,main failed part",
    "parts_cost": "part cost,parts costs,material cost,parts amount,materialkosten,teilekosten",
    "labour_cost": "labor cost,labour costs,labor costs,labour amount,labor amount,arbeitskosten,lohnkosten",
    "travel_cost": "travel costs,travel amount,travel expenses,reisekosten,fahrtkosten",
    "build_date": _dates(
        "build production manufacture manufacturing mfg prod assembly",
        "built produced manufactured",
        "build month,production month,herstelldatum,produktionsdatum,date de fabrication,fecha de fabricación",
    ),
    "warranty_end": ",".join(
        f"{cover} {end}"
        for cover in ("extended warranty", "warranty", "wty", "warr", "guarantee", "coverage", "cover")
        for end in _ENDS.split(",")
    )
    + ",end of warranty,end of warranty date,out of warranty date,under warranty until,covered until,gwlen,"
    "garantieende,garantie bis,garantieablauf,garantie gültig bis,ende der garantie,gewährleistungsende,"
    "gewährleistung bis,ende der gewährleistung,fin de garantie,fin garantie,date de fin de garantie,date fin garantie,"
    "expiration de la garantie,date d'expiration de la garantie,garantie jusqu'au,fin de garantía,fin de la garantía,"
    "fecha de fin de garantía,fecha fin de garantía,fecha fin garantía,vencimiento de garantía,"
    "vencimiento de la garantía,fecha de vencimiento de la garantía,garantía hasta",
    "sale_date": _dates(
        "sale sales retail purchase",
        "sold purchased",
        "retail sale date,warranty start,warranty start date,warranty starts,warranty begin,warranty begin date,"
        "warranty from,start of warranty,wty start,wty start date,gwldt,verkaufsdatum,verkauft am,kaufdatum,"
        "garantiebeginn,garantiestart,garantie ab,gewährleistungsbeginn,date de vente,date vente,vendu le,date d'achat,"
        "début de garantie,date de début de garantie,fecha de venta,fecha venta,fecha de compra,inicio de garantía,"
        "fecha de inicio de garantía",
    ),
    "cost": "repair cost,claim cost,claim amount,total cost,warranty cost,rma cost,return cost,cost of repair,"
    "replacement cost,service cost,costs,kosten,reparaturkosten,coût,coste,costo",
    "usage": "miles,mileage,odometer,km,kilometres,kilometers,cycles,meter reading,hour meter",
    "comment": "comments,note,notes,remark,remarks,problem description,complaint,repair notes,technician notes,"
    "description,kommentar,bemerkung,commentaire,comentario,comentarios",
    "address": "street,street address",
    "county": "state,province",
    "country": "country code",
    "region": "sales region,geo,territory",
    "family": "product family,part family,product line",
    "supplier": "vendor,manufacturer",
    "description": "part description,part name,product name",
    "goal_mtbpr_hours": "goal,goal mtbpr,mtbpr goal,mtbpr goal hours,goal hours,goal mtbf,mtbf goal,target "
    "mtbpr,target mtbf",
    "goal_percent_a_year": "goal %,goal % a year,goal % per year,goal %/yr,goal %/year,goal rate,goal afr,afr goal,"
    "target afr,target %,goal afr %,afr goal %,target afr %,goal rate %",
    "lead_time_months": "lead time in months,lead time mo",
    "stock_on_hand": "on hand,qty on hand,quantity on hand,on hand qty,spares on hand,in stock",
    "hours_per_day": "hours a day,hours/day,daily hours",
    "warranty_months": "warranty",
    "warranty_starts": "warranty start,warranty starts at,warranty runs from,warranty basis",
    "end_of_support": "end of support date,support end,support end date,support ends,supported until,support until,"
    "last day of support,last date of support,end of service life,eosl,supportende,ende des supports,fin de support,"
    "fin du support,fin de soporte",
    "from_date": "valid from,valid from date,effective from,effective date,effectivity,effectivity date,"
    "effectivity from,effectivity start,effective start,effective start date,effective in,eff from,eff date,date from,"
    "start date,starting date,datuv,gültig ab,gültig von,valide du,valable du,valide à partir du,début de validité,"
    "date de début,date d'effet,válido desde",
    "until_date": "valid to,valid until,valid to date,valid thru,valid through,effective to,effective until,"
    "effective thru,effective through,effectivity to,effectivity end,effective end,effective end date,effective out,"
    "eff to,to date,date to,disable date,obsolete date,datub,gültig bis,valide au,valable au,valide jusqu'au,"
    "valable jusqu'au,fin de validité,date de fin,válido hasta",
    "replacement_cost": "cost per replacement,unit cost,cost",
    "predicted_fit": "fit,handbook fit",
    "ship_month": "shipment month,month shipped,month of shipment,shipping month,sales month,ship date,ship period,"
    "month,period,date",
    "shipped": "units shipped,quantity shipped,qty shipped,number shipped,shipped units,shipped qty,ship qty,"
    "ship quantity,shipments,units sold,sold quantity,quantity sold,quantity in service,quantity,qty,units,sold,volume,"
    "menge,stückzahl,quantité,cantidad,sales",  # last, as it may be money
}
# As SAP, Oracle, NetSuite, Salesforce and Maximo head them, then in German, French and Spanish.
_FURTHER = {
    "serial_number": "sn,sernr,gernr,unit s/n,unit sn,unit serial no,product serial number,product serial,item serial "
    "number,device serial number,device serial,asset serial number,asset serial,equipment serial number,serial numbers,"
    "serial nos,serials,serial/lot number,serial/lot numbers,lot/serial number,serial/lot,lot/serial,lot serial no,"
    "inventory number,fm serial number,manufserialnumber,manufacturer serial number,mfg serial number,serialnummer,"
    "serialnr,seriennr,serien no,fabrikationsnummer,fabriknummer,gerätenummer,no de série,n de série,no série,n série,"
    "numéro série,num série,núm de serie,nro de serie,nro serie,número de serial",
    "part_number": "matnr,material no,material nr,material code,material id,item num,item code,"
    "item id,item name/number,"
    "inventory item,ordered item,product id,product no,part code,model code,model num,model name,catalog number,"
    "materialnummer,artikelnr,art nr,artikel,teilenr,sachnummer,modell,typenbezeichnung,produkt,produktnummer,"
    "référence article,code article,numéro d'article,no article,n article,numéro de pièce,référence produit,"
    "code produit,article,modèle,produit,référence,número de parte,número de pieza,número de artículo,"
    "número de material,código de artículo,código de producto,código artículo,artículo,modelo,producto,referencia,"
    "item name",
    "ship_date": "original ship date,orig ship date,actual shipment date,actual ship date,"
    "ship date actual,date shipped actual,act gds mvmnt date,"
    "actual goods movement date,actual gi date,act gi date,ac gi date,actual goods issue date,goods issue date,"
    "goods issue,gi date,pgi date,wadat ist,fulfillment date,date fulfilled,ship week,shipment week,warenausgangsdatum,"
    "ist warenausgangsdatum,ist warenausgang,warenausgang,wa datum,ist wa datum,auslieferungsdatum,auslieferdatum,"
    "versandt am,versendet am,versand,date d'expédition,date expédition,date d'envoi,expédié le,fecha de envío,"
    "fecha envío,fecha de expedición,fecha de despacho,fecha de embarque,fecha de salida",
    "install_date": "inst date,install week,start-up date,date in service,date placed in service,placed in service,"
    "in service,go live date,inbdt,installationsdatum,einbaudatum,inbetriebnahmedatum,inbetriebnahme,"
    "datum der inbetriebnahme,in betrieb ab,montagedatum,installiert am,eingebaut am,date d'installation,"
    "date installation,date de mise en service,mise en service,date de pose,installé le,fecha de instalación,"
    "fecha instalación,fecha de puesta en marcha,fecha de puesta en servicio,puesta en marcha",
    "fail_date": "malfunction start,malfunction start date,malfunct start,start of malfunction,ausvn,breakdown date,"
    "fault date,defect date,incident date,failure week,fail week,ausgefallen am,ausfall am,ausfalltag,fehlerdatum,"
    "störungsbeginn,störungsdatum,schadensdatum,defektdatum,date de panne,date de la panne,date panne,"
    "date de défaillance,date défaillance,fecha de fallo,fecha del fallo,fecha fallo,fecha de falla,fecha de la falla,"
    "fecha falla,fecha de avería,fecha avería",
    "removal_date": "decommission date,decommissioned date,date decommissioned,uninstall date,"
    "dismantle date,ausbaudatum,"
    "ausgebaut am,stilllegungsdatum,date de dépose,date de retrait,date de désinstallation,fecha de retiro,"
    "fecha de retirada,fecha de baja,fecha de desinstalación",
    "reported_date": "notification date,notif date,qmdat,meldungsdatum,meldedatum,gemeldet am,date de déclaration,"
    "date de signalement,fecha de aviso,fecha de notificación",
    "date": "trandate,trans date,posting date,buchungsdatum,ereignisdatum,date de l'événement,fecha,fecha del evento",
    "failed": "ausgefallen,défaillant,averiado",
    "action": "aktion,ereignis,événement,evento,acción",
    "plant": "werks,usine,planta,fábrica",
    "customer": "sold-to party,sold-to,ship-to party,customer number,party name,kunnr,kundenname,kundennummer,"
    "auftraggeber,nom du client,cliente",
    "sales_order": "sales document,sales doc,so number,kundenauftrag,auftragsnummer,verkaufsbeleg,numéro de commande,"
    "commande,número de pedido,pedido,delivery no,delivery number,delivery note,delivery note no,lieferschein",
    "channel": "vertriebsweg,vertriebskanal,canal de vente,canal de venta,canal",
    "site_id": "functional location,functional loc,tplnr,technischer platz,standort,emplacement,ubicación,sitio",
    "reason": "problem code,damage code,fault code,defect code,defect,failure description,"
    "fault description,ausfallgrund,"
    "ausfallart,ausfallursache,fehlerursache,fehlercode,fehlerbild,fehlerart,schadensbild,ursache,"
    "grund,fehler,cause de la panne,"
    "cause de panne,mode de défaillance,motif de retour,motif,causa del fallo,causa de falla,"
    "modo de fallo,causa,motivo,"
    "cause code,symptom code,failure,fail",
    "downtime_hours": "ausfalldauer,stillstandszeit",
    "case_number": "rma nbr,rma num,rma id,return authorization,return authorization number,claim number,claim no,"
    "incident number,sr number,service request number,ticket id,wonum,work order,work order number,notification,qmnum,"
    "claim,claim id,claim nr,claim num,warranty claim,"
    "rma nr,rma nummer,reklamationsnummer,meldungsnummer,numéro rma,no de rma",
    "country": "land,pays,país",
    "supplier": "lieferant,hersteller,fournisseur,fabricant,proveedor,fabricante",
    "description": "material description,item description,materialkurztext,bezeichnung,désignation,descripción",
    "ship_month": "sold month,liefermonat,versandmonat,monat,mois,mes",
}
_RETURNED = _dates(
    "return replacement rma claim complaint",
    "returned replaced",
    "rma received,rma received date,rma receipt date,rma opened,rma open date,rma created,rma creation date,"
    "rma issue date,return received,return received date,return authorization date,reklamationsdatum,rückgabedatum,"
    "rücksendedatum,retourendatum,rma datum,austauschdatum,date de retour,date retour,date de réclamation,date rma,"
    "date de remplacement,fecha de devolución,fecha devolución,fecha de reclamación,fecha rma,fecha de reemplazo",
)
# Days that follow a failure. They stand in for its date, and of several the earliest does.
AFTER_FAILURE = word_list(_RETURNED)
# The day of the work stands in for a failure's only where no earlier day is given.
REPAIRED = word_list(
    _dates(
        "repair maintenance work visit swap exchange intervention",
        "repaired swapped exchanged",
        "reparaturdatum,repariert am,wartungsdatum,tauschdatum,date de réparation,date d'intervention,"
        "fecha de reparación,fecha de intervención",
    )
)
# Beside a failure date, these say when the failure was reported.
CLAIMED = word_list(_dates("claim", "claimed submitted"))
# Headings that have these meanings only where the values, or the other columns, bear them out.
IF_DATES = word_list("failed,failure,fail,returned,return,replaced,rma,ausgefallen,ausfall,panne,retour,fallo,devuelto")
IF_ACTIONS = word_list("type,record type,movement type,movement,transaction,trans type,typ,art,vorgang,tipo")
IF_NO_SERIAL = word_list(
    "equipment,equipment number,equipment no,equipment id,equnr,assetnum,asset number,asset no,"
    "asset id,asset tag,asset,"
    "instance number,device id,unit no,unit number,service tag,vin,imei,equipmentnummer,équipement,equipo"
)
IF_NO_START = word_list(
    _dates("delivery", "delivered", "lieferdatum,geliefert am,lieferung,lfdat,date de livraison,date livraison,")
    + "livré le,fecha de entrega,fecha entrega"
)
RECEIVED = word_list(
    _dates("receipt receive", "received", "received,eingangsdatum,wareneingang,date de réception,fecha de recepción")
)
OPENED = word_list(
    _dates("open creation", "opened created", "opened,created,date/time opened,angelegt am,erstellt am,")
    + "date de création,date d'ouverture,fecha de creación,fecha de apertura"
)
QUANTITIES = word_list(
    "quantity,qty,qty shipped,quantity shipped,shipped quantity,shipped qty,ship qty,delivery quantity,delivered qty,"
    "actual delivery qty,transaction quantity,qty returned,quantity returned,return qty,"
    "returned qty,rma qty,qty failed,"
    "failed qty,qty replaced,quantity replaced,qty installed,units,units shipped,number of units,"
    "pcs,pieces,count,lfimg,"
    "billed quantity,billed qty,invoiced quantity,invoiced qty,fakturierte menge,absatz,absatzmenge,"
    "menge,liefermenge,anzahl,stück,stückzahl,quantité,qté,cantidad,unidades"
)
# Headings that have these meanings only in a chart of counts, as Minitab, JMP and ReliaSoft write them.
CHART_HEADINGS = {
    "ship_month": word_list(
        "date in service,in service date,month in service date,in service month,month sold,sale month,sale date,"
        "sales date,date sold,sold date,date of sale,date shipped,shipment date,shipped month,cohort"
    ),
    "shipped": word_list("ship,shipment,ship count,sales quantity,sales qty,qty sold,qty in service,units in service"),
    "return_month": word_list(
        "return month,returned month,month returned,month of return,return period,failure month,fail month,"
        "month of failure,claim month,rma month,failure date,fail date,date of failure"
    )
    + AFTER_FAILURE,
    "age": word_list("months in service,month in service,mis,age months,age in months,months since shipment"),
    "returns": word_list(
        "returns,quantity returned,qty returned,returned qty,returned quantity,return qty,return quantity,return count,"
        "units returned,returned units,number returned,number of returns,failures,failure count,failure quantity,"
        "qty failed,failed qty,quantity failed,units failed,claims,rmas,rma qty,returned,cumulative returns,"
        "cumulative failures,cum returns"
    ),
}
# Columns that divide a ship month's units, unlike a reason, which divides only their returns.
SUBSETS = word_list(
    "subset,subset id,revision,rev,version,hw rev,firmware,plant,factory,line,supplier,vendor,region,country,market,"
    "customer,channel,lot,batch,variant"
)
CUMULATIVE = re.compile(r"(?i)(?<!non-)(?<!non)(?<!not )(cumul|kumul|acumul|\bcum\b|running total)")


# Beside a quantity, any month or day is that of the shipment or the return.
PERIODS = word_list(
    "posting period,posting month,period,month,year month,calendar month,fiscal period,billing date,billing month,"
    "invoice date,invoice month,delivery date,delivery month,date,day,monat,periode,mois,mes,"
    "week,week ending,week end,week starting,week beginning,week commencing,week of,woche,kalenderwoche"
)
QUARTERS = word_list(
    "quarter,qtr,ship quarter,calendar quarter,quarter ending,quarter ended,quarter starting,quartal,trimestre"
)


def heading_spellings(column: str) -> list[str]:
    """Return the normalised headings that name a column, the best first."""
    words = word_list(f"{column},{_HEADINGS.get(column, '')},{_FURTHER.get(column, '')}")
    return words + {"fail_date": AFTER_FAILURE, "quantity": QUANTITIES}.get(column, [])


def _vocabulary(meanings: dict[str, str]) -> dict[str, str]:
    """Map each normalised word to its meaning, given each meaning's list of words."""
    return {word: meaning for meaning, words in meanings.items() for word in word_list(f"{meaning},{words}") if word}


VOCABULARIES = {
    "action": _vocabulary(
        {
            "install": "installed,installation,commissioned,einbau,installiert,inbetriebnahme,"
            "installé,instalación,instalado",
            "upgrade": "upgraded",
            "deinstall": "deinstalled,deinstallation,uninstall,uninstalled,ausbau,dépose,desinstalación",
            "fail": "failed,failure,ausfall,ausgefallen,panne,défaillance,fallo,falla,avería",
            "ppfail": "install failure,installation failure,doa,dead on arrival",
            "spare_ppfail": "spare failure,spare doa",
            "ship": "shipped,shipment,shipping,dispatch,dispatched,despatched,goods issue,sales order issue,"
            "item fulfillment,versand,warenausgang,expédition,expédié,envío,enviado",
        }
    ),
    "channel": _vocabulary({"direct": "", "reseller": "distributor,dealer,indirect"}),
    "missing_install": _vocabulary({"assume": "assumed,assume installed", "not_in_service": ""}),
    "failures_seen": _vocabulary({"always": "all", "in_warranty": "warranty,under warranty,only in warranty"}),
    "warranty_starts": _vocabulary(
        {"shipment": "ship,shipped,shipping,ship date,at shipment", "sale": "sold,sale date,at sale,purchase,retail"}
    ),
    "after_failure": _vocabulary(
        {"gone": "scrapped", "swapped": "swap,exchanged", "repaired": "repair", "not_repaired": ""}
    ),
}
LIKE_A_FAILURE = re.compile(r"(?i)(?<![a-z])rma|return|replac|repair|claim|fault|defect|broke|rekla|retour|devol")
YES = {*word_list("true,t,yes,y,x,wahr,ja,oui,vrai,si"), "1", "1.0"}
NO = {*word_list("false,f,no,n,falsch,nein,non,faux"), "0", "0.0"}
FAILED = set(word_list("failed,failure,fail"))
SURVIVED = set(word_list("s,suspended,suspension,c,censored,ok,working,running"))

# What an export writes for "no value". In text columns only the first set applies: NA is a region.
NULLS = ("", "NULL", "\\N", "#N/A")
NO_VALUE = {"na", "n/a", "#n/a", "nan", "nat", "none", "null", "-", "--", "–", "—", "0000-00-00", "(blank)"}
_NO_SERIAL = (
    "n/a,n.a.,n.a,unknown,unk,none,nan,null,tbd,tba,missing,-,--,---,?,??,???,no serial,no s/n,no sn,nsn,s/n,(blank),"
    "not available,not provided,not known,not recorded,unreadable,illegible,unbekannt,keine,ohne,k.a.,inconnu,"
    "desconocido"
)
NO_SERIAL = frozenset(_NO_SERIAL.split(","))
INVERTED = ("censored", "suspended", "survived")  # headings under which a 1 means that the unit has not failed
