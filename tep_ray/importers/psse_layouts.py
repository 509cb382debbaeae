"""The sections of a RAW file and the fields of their records, by the first version that has them so."""

from collections.abc import Mapping

VERSIONS = (23, *range(29, 37))

_TAIL = "correction multi_terminal multi_section zone transfer owner FACTS"
_LATER = f"transformer area two_terminal vsc {_TAIL} switched_shunt GNE induction rest"
SECTIONS = {
    23: f"bus generator branch adjustment area two_terminal switched_shunt {_TAIL}",
    29: f"bus load generator branch transformer area two_terminal vsc switched_shunt {_TAIL}",
    31: f"bus load shunt generator branch {_LATER}",
    34: f"system bus load shunt generator branch switch {_LATER}",
    36: f"system bus load shunt droop generator rating_set branch switch {_LATER}",
}

_THREE_RATES = "RATE1 RATE2 RATE3"
_RATES = " ".join(f"RATE{k}" for k in range(1, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_FIELDS = {
    "bus": {
        23: "I IDE PL QL GL BL AREA VM VA NAME BASKV ZONE",
        29: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO",
    },
    "load": {29: "I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF"},
    "shunt": {31: "I ID STAT GL BL"},
    "generator": {
        23: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF",
    },
    "rating_set": {36: f"NAME DESC {_RATES}"},
    "branch": {
        23: f"I J CKT R X B {_THREE_RATES} RATIO ANGLE GI BI GJ BJ STAT",
        29: f"I J CKT R X B {_THREE_RATES} GI BI GJ BJ STAT",
        34: f"I J CKT R X B NAME {_RATES} GI BI GJ BJ STAT",
        36: f"I J CKT R X B NAME {_RATES} GI BI GJ BJ STAT BP",
    },
    "switch": {34: f"I J CKT X {_RATES} STAT", 36: "I J CKT X RSETNAM STAT"},
    "adjustment": {23: "I J CKT CONT RMA RMI VMA VMI STEP TAB"},
    "transformer": {29: f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD"},
    "winding": {
        29: f"WINDV NOMV ANG {_THREE_RATES} COD CONT RMA RMI VMA VMI NTP TAB",
        34: f"WINDV NOMV ANG {_RATES} COD CONT RMA RMI VMA VMI NTP TAB",
        35: f"WINDV NOMV ANG {_RATES} COD CONT NOD RMA RMI VMA VMI NTP TAB",
    },
    "area": {23: "I ISW PDES"},
    "switched_shunt": {
        23: "I MODSW VSWHI VSWLO SWREM BINIT",
        29: "I MODSW VSWHI VSWLO SWREM RMIDNT BINIT",
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG RMPCT RMIDNT BINIT",
        36: "I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG RMPCT RMIDNT BINIT NAME",
    },
}


def as_of(version: int, by_version: Mapping[int, str]) -> list[str]:
    return by_version.get(max((first for first in by_version if first <= version), default=0), "").split()


def sections_of(version: int) -> list[str]:
    return as_of(version, SECTIONS)


def fields_of(record: str, version: int) -> dict[str, int]:
    """Each field's position, up to the last that matters."""
    return {name: position for position, name in enumerate(as_of(version, _FIELDS.get(record, {})))}
