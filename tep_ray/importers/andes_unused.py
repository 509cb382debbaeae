"""Name what the static tables of an ANDES case hold and a study does not use."""

from tep_ray.importers.andes_devices import Device, Devices
from tep_ray.importers.draft import (
    REACTIVE_LIMITS,
    SHUNT_CONTROL,
    UNKNOWN_PARAMETERS,
    VOLTAGE_LIMITS,
    Draft,
    limits_reactive_output,
)
from tep_ray.models.catalogue import catalogue
from tep_ray.notices import Notice

_USUAL_VOLTAGES_PU = {"Bus": (0.9, 1.1), "PV": (0.6, 1.4), "Slack": (0.6, 1.4)}
_STATIC = ("Bus", "PQ", "PV", "Slack", "Line", "Jumper", "Shunt", "ShuntTD", "ShuntSw")
_SETTINGS_READ = ("mva", "freq")


def name_unused(draft: Draft, tables: Devices, config: list[Device]) -> None:
    for model in _STATIC:
        for device in [device for device in tables.get(model, []) if device.live]:
            for key in device:
                if key not in (*catalogue()[model].parameters, "uid", "None") and "Unnamed" not in key:
                    draft.ignored.add(UNKNOWN_PARAMETERS, f"{model}.{key}")
            _name_fields(draft, model, device)
    for setting in config:
        if setting.key("key") not in _SETTINGS_READ:
            name = f"{setting.key('section')}.{setting.key('key')}"
            draft.ignored.add(
                Notice.note("unused_andes_settings", "ANDES's settings in _config are not used: {}."),
                name[:60],
            )


def _name_fields(draft: Draft, model: str, device: Device) -> None:
    bus = device.key("idx" if model == "Bus" else "bus")
    if usual := _USUAL_VOLTAGES_PU.get(model):
        limits = device.number("vmin", usual[0]), device.number("vmax", usual[1])
        if limits not in (usual, _USUAL_VOLTAGES_PU["Bus"]):
            draft.ignored.add(VOLTAGE_LIMITS, bus)
    if model == "PQ" and (device.number("vmin", 0.8), device.number("vmax", 1.2)) != (0.8, 1.2):
        draft.unused("The voltages at which loads turn into impedances (vmin, vmax)", bus)
    if model in ("PV", "Slack"):
        if limits_reactive_output(device.number("qmin", -999) * 100, device.number("qmax", 999) * 100):
            draft.ignored.add(REACTIVE_LIMITS, bus)
        if device.key("busr") not in ("", bus):
            draft.unused("Remote buses to regulate (busr)", bus, "plants hold their own")
        if device.number("wmod", 0) > 1:
            draft.unused("Power factors of renewable machines (wmod)", bus)
    if model == "ShuntSw":
        draft.ignored.add(SHUNT_CONTROL, bus)
