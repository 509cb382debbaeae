"""What the names of PSS/E's model library stand for, those that have no equations here among them."""

import re

from tep_ray.scenario.schema import Part

# The same columns and equations under another name: those that began as user models, and type 3 wind's.
ALIASES = {
    "GENTPJU1": "GENTPJ1",
    "REGCAU1": "REGCA1",
    "REECAU1": "REECA1",
    "REECBU1": "REECB1",
    "REECCU1": "REECC1",
    "REPCAU1": "REPCA1",
    "REPCTA1": "REPCA1",
    "REPCTAU1": "REPCA1",
    "WTDTAU1": "WTDTA1",
    "WTARAU1": "WTARA1",
    "WTPTAU1": "WTPTA1",
    "WTTQAU1": "WTTQA1",
    "PLNTBU1": "PLNTB1",
    "REAX3BU1": "REAXB1",
    "REAX4BU1": "REAXB1",
}
# Governors that add a dead band and, but for GGOV1, the turbine's rating to the columns of another.
WITH_DEAD_BAND = {
    name + suffix: name for name in ("TGOV1", "GAST", "HYGOV", "IEESGO", "GGOV1") for suffix in ("D", "DU")
}

_PARTS: dict[Part, str] = {
    "machine": r"GEN|CIMTR|FRECHG|PLBVF|WT[12]G",
    "converter": r"REGC|REGFM|WT[34]G|PVGU|GEWTG|DERA|CBEST|CDSMS|CSMES|CSVGN|CSTAT",
    "exciter": r"ES(AC|DC|ST|URRY)|EX|IEEE?[TX]\d|(AC|DC|ST)\d+[A-C](U\d)?$|BBSEX|BUDCZ|CELIN|EMAC|REXS|URHID"
    r"|URST|IVOEX",
    "electrical control": r"REEC|WT[234]E|PVEU|GEWTE",
}
_OTHERS = "|".join(
    (
        r".*GOV|GAST|IEEEG|IEESGO|WSIEG|WSHY|WPIDHY|HYG|H6E|CRCMGV|TWDM|URGS|URCSCT|IVOGO|TURCZT|U?LCFB",
        r"PSS|STAB|IEE2ST|IVOST|PTIST|OSTB|BEPSST|SYNAX",  # stabilisers
        r"MAXEX|MNLEX|OEL|UEL|SCL|.*CO?MP",  # limiters and compensators
        r"REPC|REAX|PLNT|WT|GEWT|PANEL|IRRAD",  # the rest of a renewable plant
        r"VTG|FRQ|LOEXR|NRCGP|DISTR|CIROS|DPDTR|RXR|SCGAP|SLLP|SLNOS|SLYPN|TIOCR|VPERHZ",  # relays
        r"CSSCS|CHSVC|SVSMO|SWSHN|ABBSVC|OLTC|OLPS|CRANI|CDC|VSCDC",  # shunts, branches and DC lines
    )
)
_OF_CLASS: dict[int, Part] = {1: "machine", 4: "exciter", 101: "converter", 102: "electrical control"}


def part_of(name: str, user_class: int | None = None) -> Part | None:
    """Return the part that a plant cannot do without, if the model is one. A user model states its class."""
    if user_class is not None:
        return _OF_CLASS.get(user_class)
    return next((part for part, pattern in _PARTS.items() if re.match(pattern, name)), None)


def is_dispensable(name: str, user_class: int | None = None) -> bool:
    """Return whether the model is known to be none of those parts."""
    return not part_of(name, user_class) and (user_class is not None or bool(re.match(_OTHERS, name)))
