"""Untidy dynamic data: values that never count, that have one obvious meaning, or that cannot be."""

from collections.abc import Iterator, Mapping

from tep_ray.models.catalogue import catalogue
from tep_ray.scenario.schema import Parameters

_RATE_FEEDBACK = "TF TF1 TF2 TF3"
_PHASE_LEAD = "T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 T11"
_IEEEST = f"busr A1 A2 A3 A4 A5 A6 {_PHASE_LEAD} LSMAX LSMIN VCU VCL"
_EXCITERS = ("IEEE", "ES", "EX", "DC4B", "AC8B")
# The models, by how their names begin; the values that switch a loop off; and that loop's parameters.
_LOOPS: list[tuple[tuple[str, ...], Mapping[str, float], str]] = [
    (("REPCA1", "PLNTB1"), {"Fflag": 0}, "Kpg Kig Tp fdbd1 fdbd2 femax femin Pmax Pmin Tg Ddn Dup Zmax Zmin"),
    (("REPCA1", "PLNTB1"), {"RefFlag": 0}, "Rc Xc Kc"),
    (("REPCA1", "PLNTB1"), {"VCFlag": 0}, "Rc Xc"),
    (("REPCA1", "PLNTB1"), {"VCFlag": 1}, "Kc"),
    (("REECA1", "REECB1", "REECC1"), {"QFLAG": 0}, "QMax QMin VMAX VMIN Kqp Kqi Kvp Kvi Vref1"),
    (("REECA1", "REECB1", "REECC1"), {"QFLAG": 1}, "Tiq"),
    (("REECA1", "REECB1", "REECC1"), {"VFLAG": 0}, "QMax QMin Kqp Kqi"),
    (("REECA1", "REECB1", "REECC1"), {"PFFLAG": 0}, "Tp"),
    (("REECA1", "REECB1", "REECC1"), {"Kqv": 0}, "dbd1 dbd2 Iqh1 Iql1 Vref0"),
    (("REGCA1",), {"Lvplsw": 0}, "Brkpt Zerox Lvpl1 Tfltr"),
    (("REGFMA1",), {"Vflag": 0}, "kpv kiv TVf"),
    (_EXCITERS, {"KF": 0}, _RATE_FEEDBACK),
    (_EXCITERS, {"KF1": 0}, _RATE_FEEDBACK),
    (("DC4B",), {"KD": 0}, "TD"),
    (("AC8B",), {"kD": 0}, "Td"),
    (("ESST1A",), {"KLR": 0}, "ILR"),
    (("ESAC6A",), {"KH": 0}, "VFELIM VHMAX TH TJ"),
    (("ESST3A", "ESST4B"), {"KG": 0}, "VGMAX"),
    (("EXPIC1",), {"TE": 0}, "KE E1 SE1 E2 SE2"),
    (("GGOV1",), {"Kdgov": 0}, "Tdgov"),
    (("GGOV1",), {"Ka": 0}, "Aset Ta"),
    (("GGOV1",), {"Kpload": 0, "Kiload": 0}, "Tfload Tsa Tsb"),
    (("IEEEST",), {"KS": 0}, _IEEEST),
    (("IEEEST",), {"MODE": 0}, _IEEEST),
    (("ST2CUT",), {"K1": 0, "K2": 0}, f"busr busr2 {_PHASE_LEAD} LSMAX LSMIN VCU VCL"),
    (("PSS2",), {"Ks1": 0}, f"busr busr2 M N Tw1 Tw2 Tw3 Tw4 {_PHASE_LEAD} VSTMAX VSTMIN"),
]


def _pairs(written: str) -> list[tuple[str, str]]:
    return [(pair.partition("<")[0], pair.partition("<")[2]) for pair in written.split()]


# Dead bands and rates, whose lower end is often written without its sign.
_SIGNED = _pairs("dbd1<dbd2 fdbd1<fdbd2 dbL<dbU UC<UO Rclose<Ropen dPmin<dPmax dthmin<dthmax Iqrmin<Iqrmax")
# Limits of a signal that is zero at rest.
_ROUND_ZERO = _pairs("emin<emax femin<femax minerr<maxerr VIMIN<VIMAX LSMIN<LSMAX VSTMIN<VSTMAX Iql1<Iqh1")
# Voltages, of which 0 may stand for none.
_THRESHOLDS = _pairs("VCL<VCU Vdip<Vup")
_OTHERS = _pairs(
    "VMIN<VMAX Vmin<Vmax PMIN<PMAX Pmin<Pmax GMIN<GMAX EMIN<EMAX Emin<Emax VRMIN<VRMAX VAMIN<VAMAX "
    "VMMIN<VMMAX VPMIN<VPMAX VR2<VR1 EFDMIN<EFDMAX QMin<QMax Qmin<Qmax thmin<thmax Temin<Temax SOCmin<SOCmax "
    "Wmin<Wmax Zmin<Zmax VS1MIN<VS1MAX VS2MIN<VS2MAX Zerox<Brkpt Lvpnt0<Lvpnt1"
)
LIMITS = [*_SIGNED, *_ROUND_ZERO, *_THRESHOLDS, *_OTHERS]
_DERIVED_CEILING = ("IEEET1", "IEEET2", "IEEEX1", "ESAC5A", "ESDC1A", "ESDC2A", "EXDC2", "DC4B")
# By model, or by ANDES's group.
_POSITIVE = {
    "SynGen": "Td10 xd xq xd1 xq1 xd2 xq2",
    "Exciter": "K KA KB KM EMAX EFDMAX VAMAX VBMAX VFEMAX VIMAX VMMAX VPMAX VRMAX VR1",
    "TGOV1": "R",
    "GAST": "R",
    "IEEEG1": "T3",
    "HYGOV": "r Tr At",
    "GGOV1": "Kturb",
    "REGCA1": "Lvpl1",
    "REECC1": "T",
    "WTDTA1": "H",
}
_NO_LAGS = "TC TC1 THETAP Thld Temax Temin Tflag Tn Trate"
# A negative lead is a zero in the right half-plane, as a penstock has.
_LEADS = {
    **dict.fromkeys(("TGOV1", "IEESGO", "IEEEG1"), "T2"),
    **dict.fromkeys(("IEEEST", "PSS2A", "PSS2B"), "T1 T3 T5 T8 T10"),
    "ST2CUT": "T3 T5 T7 T9",
    "GGOV1": "Tc",
}


def unused_parameters(model: str, parameters: Parameters) -> set[str]:
    """Return those of the loops that are switched off."""
    return {
        name
        for models, switches, names in _LOOPS
        if model.startswith(models) and all(parameters.get(key) == off for key, off in switches.items())
        for name in names.split()
    } & parameters.keys()


def corrections(model: str, parameters: Parameters) -> Iterator[dict[str, float]]:
    """Yield each pair of limits that is the wrong way round or lacks a sign, as it is meant."""
    for pair in LIMITS:
        low, high = given = parameters.get(pair[0]), parameters.get(pair[1])
        if not (isinstance(low, int | float) and isinstance(high, int | float)):
            continue
        stands_for_none = pair in _THRESHOLDS or (pair[1] == "VRMAX" and model in _DERIVED_CEILING)
        if stands_for_none and not high:
            continue
        if (pair in _SIGNED and low * high > 0) or (pair in _ROUND_ZERO and low == high):
            low, high = -abs(low), abs(high)
        if (meant := (min(low, high), max(low, high))) != given:
            yield dict(zip(pair, meant, strict=True))


def impossible_values(model: str, parameters: Parameters) -> Iterator[tuple[str, str]]:
    """Yield each parameter in use whose value no equipment has, and the rule that it breaks."""
    unused = unused_parameters(model, parameters)
    for key, value in parameters.items():
        is_judged = model in catalogue() and key not in unused and not isinstance(value, str)
        if is_judged and (rule := _broken_rule(model, key, float(value))):
            yield key, rule


def _broken_rule(model: str, key: str, value: float) -> str:
    """ANDES would put its own default in the place of a value that has the wrong sign."""
    entry = catalogue()[model]
    is_library = entry.package in ("andes", "tep_ray") and entry.layout is not None
    positive = f"{_POSITIVE.get(entry.group, '')} {_POSITIVE.get(model, '')}".split() if is_library else []
    is_inertia = entry.group == "SynGen" and key in ("H", "M")
    if is_inertia or (key == "VRMAX" and model in _DERIVED_CEILING):  # 0 has a meaning of its own
        return "it cannot be negative" if value < 0 else ""
    if value <= 0 and key in positive:
        return "it must be positive"
    if value == 0 and key in entry.signs["non_zero"]:
        return "it cannot be 0"
    if value < 0 and (key in entry.signs["non_negative"] or (is_library and _is_lag(model, key))):
        return "it cannot be negative"
    return "it cannot be positive" if value > 0 and key in entry.signs["non_positive"] else ""


def _is_lag(model: str, key: str) -> bool:
    return key.startswith("T") and key not in f"{_NO_LAGS} {_LEADS.get(model, '')}".split()
