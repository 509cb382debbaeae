"""Whole records of a RAW file: the fields that an import reads, those that follow, and their defaults."""

from functools import cache

from tep_ray.importers.psse_layouts import as_of, fields_of

_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_LCC = "IP NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP IC"
_VSC = "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ IREG"
_FACTS = "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX"
_SETTINGS = "OWNER SET1 SET2 VSREF IREG"
# After those of `fields_of`, by the first version that has them so.
_FURTHER = {
    "head": {23: "IC SBASE REV XFRRAT NXFRAT BASFRQ"},
    "load": {35: "LOADTYPE"},
    "generator": {34: "NREG", 35: ""},
    "branch": {29: f"LEN {_OWNERS}", 31: f"MET LEN {_OWNERS}"},
    "switch": {34: "NSTAT MET STYPE NAME"},
    "impedances": {29: "R1 X1 SBASE1 R2 X2 SBASE2 R3 X3 SBASE3 VMSTAR ANSTAR"},
    "impedance": {29: "R1 X1 SBASE1"},
    "winding": {29: "CR CX CNXA", 34: "CR CX CNXA NOD", 35: "CR CX CNXA"},
    "last_winding": {29: "WINDV NOMV"},
    "area": {23: "PTOL NAME"},
    "two_terminal": {23: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP DELTI METER DCVMIN CCCITMX CCCACC"},
    "lcc": {23: f"{_LCC} IF IT ID XCAP", 34: f"{_LCC} IF IT ID XCAP ND", 35: f"{_LCC} ND IF IT ID XCAP"},
    "vsc": {29: f"NAME MDC RDC {_OWNERS}"},
    "converter": {29: f"{_VSC} RMPCT", 34: f"{_VSC} RMPCT NREG", 35: f"{_VSC} NREG RMPCT"},
    "FACTS": {
        23: f"{_FACTS} {_SETTINGS}",
        30: f"{_FACTS} RMPCT {_SETTINGS} MNAME",
        34: f"{_FACTS} RMPCT {_SETTINGS} MNAME NREG",
        35: f"{_FACTS} RMPCT {_SETTINGS} NREG MNAME",
    },
}
_NOT_BEFORE_34 = ("DGENP", "DGENQ", "DGENF", "ZCOD")

TEXTS = ("NAME", "ID", "CKT", "RMIDNT", "VECGRP", "LOADTYPE", "MNAME", "METER")
_DEFAULTS = {
    "1": "IDE AREA ZONE OWNER VM STAT NSTAT SCALE VS ZX GTAP O1 F1 F2 F3 F4 WPF MET CW CZ CM VMSTAR MODSW "
    "VSWHI VSWLO TR TAP CCCACC PWF MODE ACSET VSET VSMX STYPE",
    "'1'": "ID CKT",
    "' '": "NAME RMIDNT VECGRP LOADTYPE MNAME",
    "'I'": "METER",
    "1.1": "NVHI EVHI RMA VMA VTMX",
    "0.9": "NVLO EVLO RMI VMI VTMN",
    "9999": "QT PT MAXQ SHMX TRMX",
    "-9999": "QB PB MINQ",
    "100": "RMPCT",
    "33": "NTP",
    "20": "CCCITMX",
    "10": "PTOL",
    "2": "NMETR",
    "1.5": "TMX",
    "0.51": "TMN",
    "0.00625": "STP",
    "0.05": "LINX",
    "": "MBASE SBASE1 SBASE2 SBASE3 WINDV",  # these depend on other records, so the reader fills them in
}
_DEFAULT = {name: written for written, names in _DEFAULTS.items() for name in names.split()}

TITLES = {
    "system": "SYSTEM-WIDE",
    "shunt": "FIXED SHUNT",
    "switch": "SYSTEM SWITCHING DEVICE",
    "two_terminal": "TWO-TERMINAL DC",
    "vsc": "VSC DC LINE",
    "correction": "IMPEDANCE CORRECTION",
    "multi_terminal": "MULTI-TERMINAL DC",
    "multi_section": "MULTI-SECTION LINE",
    "transfer": "INTER-AREA TRANSFER",
    "FACTS": "FACTS DEVICE",
    "switched_shunt": "SWITCHED SHUNT",
    "induction": "INDUCTION MACHINE",
    "rest": "SUBSTATION",
}


@cache
def layout_of(kind: str, version: int) -> dict[str, int]:
    """Return each field's position in a line of this kind; nothing for a kind that no version changes."""
    names = [*fields_of(kind, version), *as_of(version, _FURTHER.get(kind, {}))]
    names = [name for name in names if version >= 34 or name not in _NOT_BEFORE_34]
    return {name: position for position, name in enumerate(names)}


def default_of(name: str) -> str:
    """Return what PSS/E takes for a field that is left out, as it is written."""
    return _DEFAULT.get(name, "0")
