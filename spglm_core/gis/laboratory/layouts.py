"""Recognises what the columns of a laboratory or monitoring export are for, by their names."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..tables.axes import words_of
from ..tables.table import Table

# Names are compared as `key` writes them. Within a role, the earlier name is preferred.
_NAMES = {
    "analyte": """characteristicname resultcharacteristic resultparametername chemicalname analytename analyte
        analytes parametername parameter parameters param paramname parm parmname chemical chemname compound
        compoundname constituent constituentname contaminant pollutant determinand determinandlabel
        determinant substance congener characteristic variablename analyt parametre parametro""",
    "analyte_code": "casrn casnumber casno cas chemcode parametercode analytecode parmcd paramcode",
    "vague_analyte": "analysis variable element metal test testname component",
    "taxon": """taxon taxa taxonname taxaname targettaxon finalid scientificname sciname latinname
        subjecttaxonomicname resulttaxonname species speciesname organismname organism commonname
        speciescode spp taxoncode taxonid genus family""",
    "rank": "phylum class order family genus group taxongroup taxagroup kingdom exclude distinct tsn",
    "stage": "lifestage lifestagename lifestagecode stage resulttaxonlifestage sizeclass sex sieve sievesize",
    "result": """result results resultvalue resultmeasurevalue resultmeasure analysisresult resultnumeric
        reportresultvalue reportresulttext resulttext resultva value values concentration conc
        measurement measuredvalue reportedvalue reportedresult finalresult labresult amount messwert wert
        valeur resultat valor""",
    "count": "count counts abundance abund density biomass total individuals number n catch baresult",
    "qualifier": """interpretedqualifiers validatorqualifiers labqualifiers labqualifier qualifier qualifiers
        qualifiercode qualcode qual quals resultqualifier resultqual dataqualifier valuequalifier
        finalqualifier validationqualifier validatorqualifier valqual labqual resultdataqualifier resqualcode
        resultqualcode resultqualifiercode measurequalifiercode resultmeasurequalifiercode narsflag
        resultdetectionconditiontext resultresultdetectioncondition resultdetectioncondition
        detectioncondition detectionextent remarkcd remarkcode censorcode resultqualifiernotation""",
    "flag": """flag flags labflag resultflag dataflag valueflag qaflag qcflag qualityflag q lq vq remark
        remarks rmk prefix resultprefix sign operator symbol modifier code""",
    "detected": """detectflag detflag detected detect detects detection detectionflag detectedflag isdetected
        isdetect detectyn detectedyn det detectstatus detectionstatus hit""",
    "undetected": """nondetect nondetects nondetected nondetectflag notdetected undetected nd ndflag isnd
        isnondetect censored iscensored cen cens censor censoring leftcensored bdl belowdetection
        belowdetectionlimit belowlimit belowmdl belowlod belowdl lessthan""",
    "limit": """mdl methoddetectionlimit detectionlimit resultdetectionlimit detectlimit detlimit detlim dl
        lod limitofdetection mdlnum mdlvalue sdl edl idl detectionquantitationlimitmeasuremeasurevalue
        detectionlimitmeasurea resultdetectionquantitationlimitmeasure detectionlimitvalue limit
        nachweisgrenze""",
    "reporting_limit": """rl reportingdetectionlimit reportinglimit resultreportinglimit reportlimit
        reportresultlimit rdl mrl lrl lor loq limitofquantification limitofquantitation quantitationlimit
        quantificationlimit pql pqlnum eql crql ql bestimmungsgrenze""",
    "unit": """resultmeasuremeasureunitcode resultmeasureunit resultunit resultunits resultvalueunits
        analysisresultunit reportresultunit unitname units unit uom unitofmeasure unitsofmeasure unitcode
        measureunit measureunitcode measurementunit reportingunits reportedunits valueunit valueunits
        concunit concunits concentrationunit concentrationunits determinandunitlabel einheit unite unidad""",
    "limit_unit": """detectionquantitationlimitmeasuremeasureunitcode detectionlimitmeasureunita
        resultdetectionquantitationlimitunit detectionlimitunit detectionlimitunits mdlunit mdlunits dlunit
        dlunits rlunit rlunits limitunit limitunits""",
    "basis": """resultweightbasistext resultweightbasis measurementbasis resultbasis weightbasis measbasis
        basis wetdry drywet""",
    "sample_type": """activitytypecode sampletypecode sampletype samptype sampletypename qctype qcsampletype
        qccode qaqctype qaqc resulttypecode resulttype samplepurpose""",
    "status": """resultstatusidentifier resultmeasurestatusidentifier compliancecode dataquality resultstatus
        validationstatus""",
    "reportable": "reportableresult reportable",
    "suspect": "resultsuspectorrejectedflag rejected rejectedflag",
    "fraction": """resultsamplefractiontext resultsamplefraction fractionanalyzed fractionname samplefraction
        fraction totalordissolved""",
    "matrix": """activitymedianame activitymedia samplematrixcode samplematrix matrixname matrixcode
        collectionmatrix matrix medium media""",
    "station": """monitoringlocationidentifier locationidentifier sysloccode stationsite stationcode stationid
        locationid siteid station site location sitecode stationname sitename locid""",
    "sample": "activityidentifier activityactivityidentifier syssamplecode sampleid sample grabid uid",
    "replicate": """replicate rep replicatenumber repno fieldrep fieldreplicate labrep labreplicate grab
        grabnumber grabno collectionreplicate resultsreplicate samplereplicateflag samplefieldreplicateid
        duplicate fieldduplicate dup""",
    "visit": "visit visitno visitnumber season month cruise survey event round campaign tow haul",
    "year": "year yr sampleyear surveyyear samplingyear collectionyear yearsampled annee jahr",
    "date": """activitystartdate fieldcollectionstartdate sampledate datecol collectiondate samplingdate
        datesampled datecollected collectdate sampledatetime eventdate surveydate date datetime datum""",
    "top": """top topdepth depthtop upperdepth sampleupperdepth fieldcollectionupperdepth startdepth depthfrom
        fromdepth depthupper depthstart begindepth sampletop coretop intervaltop udepth
        activitytopdepthheightmeasuremeasurevalue activitytopdepthmeasure""",
    "bottom": """bottom bottomdepth depthbottom lowerdepth samplelowerdepth fieldcollectionlowerdepth enddepth
        depthto todepth depthlower depthend samplebottom corebottom intervalbottom botdepth ldepth bot
        activitybottomdepthheightmeasuremeasurevalue activitybottomdepthmeasure""",
    "interval": "interval depthinterval sampleinterval coreinterval depthrange horizon coresection",
    "depth": """activitydepthheightmeasuremeasurevalue activitydepthheightmeasure collectiondepth sampledepth
        samplingdepth coredepth sedimentdepth depth""",
}
ROLES = {role: tuple(names.split()) for role, names in _NAMES.items()}
_WITH_UNIT = ("top", "bottom", "interval", "depth", "result", "count", "limit", "reporting_limit")
_UNIT_AT_END = re.compile(
    r"\s*[(\[][^()\[\]]*[)\]]$|[\s_.]+(cm|mm|m|ft|in|feet|m2|per_m2|pp[mbt]|[munµμp]?g[_/.]?(k?g|l))"
    r"([\s_.]+(dw|ww|dry|wet|bgs|bss))?$",
    re.I,
)


@dataclass(frozen=True)
class System:
    """A system that exports tables: names of which two give it away, and its coordinates, best first."""

    name: str
    marks: str
    coordinates: tuple[tuple[str, str], ...] = ()


SYSTEMS = (
    System(
        "the Water Quality Portal",
        "characteristicname resultmeasurevalue resultcharacteristic resultmeasure activitytypecode",
        (
            ("activitylocationlongitudemeasure", "activitylocationlatitudemeasure"),
            ("longitudemeasure", "latitudemeasure"),
            ("locationlongitudestandardized", "locationlatitudestandardized"),
            ("locationlongitude", "locationlatitude"),
        ),
    ),
    System("EQuIS", "sysloccode syssamplecode chemicalname casrn reportingdetectionlimit"),
    System(
        "NOAA DIVER",
        "analysisresult analysisresultunit detectionextent diverdataset",
        (("startlongitude", "startlatitude"),),
    ),
    System(
        "CEDEN",
        "resqualcode resultqualcode stationcode matrixname targetlatitude",
        (("actuallongitude", "actuallatitude"), ("targetlongitude", "targetlatitude")),
    ),
    System("Washington EIM", "resultparametername resultvalueunits resultdataqualifier"),
    System("NCCA", "narsflag datecol visitno latdd83", (("londd83", "latdd83"),)),
)


def key(name: str) -> str:
    """A name without its case, accents and punctuation."""
    return "".join(words_of(name))


def without_unit(name: str) -> str:
    """A column's name without a unit at its end, as in ``top_cm`` or ``Result (mg/kg)``."""
    return _UNIT_AT_END.sub("", name[:200]) or name


class Layout:
    """The roles of a table's columns."""

    def __init__(self, table: Table) -> None:
        self.columns = list(table.frame.columns)
        self._keys = {column: key(column) for column in self.columns}
        self._bare = {column: key(without_unit(column)) for column in self.columns}
        present = set(self._keys.values())
        self.system = next((one for one in SYSTEMS if len(present & {*one.marks.split()}) > 1), None)

    def all(self, *roles: str) -> list[str]:
        """The columns of these roles, the likeliest first."""
        found: list[str] = []
        for role in roles:
            found += self.named(ROLES[role], bare=role in _WITH_UNIT)
        return list(dict.fromkeys(found))

    def first(self, *roles: str) -> str | None:
        return next(iter(self.all(*roles)), None)

    def named(self, keys: Iterable[str], bare: bool = False) -> list[str]:
        order = {name: place for place, name in enumerate(keys)}
        own = self._bare if bare else self._keys
        return sorted((column for column in own if own[column] in order), key=lambda c: order[own[c]])

    def beside(self, column: str, role: str) -> list[str]:
        """The columns that play a role for one column of a wide table.

        They are named after it (``zinc_mdl``, ``PTL_NARS_FLAG``), or follow it under a repeated name.
        """
        bare = self._bare[column]
        stems = {self._keys[column], bare, re.sub("(result|value|conc|concentration)$", "", bare)} - {""}
        # A letter or two before a name is seldom more than chance: Cd is no code of C.
        names = [
            joined
            for name in ROLES[role]
            for stem in sorted(stems)
            for joined in (stem + name, name + stem)
            if len(stem + name) > 3
        ]
        found = [other for other in self.named(names, bare=role in _WITH_UNIT) if other != column]
        place = self.columns.index(column)
        for other in self.columns[place + 1 :]:
            repeated = re.fullmatch(r"(.+?)(?: #|\.+|_)\d+", other)
            first_of_many = any(f"{other}{mark}" in self._keys for mark in (".1", "_1", "_2"))
            name = key(repeated[1] if repeated else other)
            if not (repeated or first_of_many) or not any(name in names for names in ROLES.values()):
                break
            found += [other] * (name in ROLES[role])
        return found

    def coordinates(self, table: Table) -> tuple[str, str] | None:
        """Of the system's pairs of coordinates, the one that most rows have."""
        pairs = [self.named(pair) for pair in (self.system.coordinates if self.system else ())]
        pairs = [pair for pair in pairs if len(pair) == 2]
        if not pairs:
            return None
        # CEDEN writes -88 for a position that was not recorded.
        gaps = ["", "NA", "NaN", "-88", -88]
        x, y = max(pairs, key=lambda p: (table.frame[p[1]].notna() & ~table.frame[p[1]].isin(gaps)).sum())
        return x, y
