"""Stores as plants that give and take power, and a battery's typical dynamic data."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tep_ray.grid.equipment import Plants, Stores
from tep_ray.scenario.projects import Equipment
from tep_ray.scenario.rows import Plant
from tep_ray.scenario.schema import ModelSet, Scenario
from tep_ray.scenario.storage import Store

STORAGE = "storage"  # the kind of plant
POWER_FACTOR = 0.95  # of a battery's converter at full power
MOST_CURRENT_PU = 1.2
DROOP = 0.01  # of a grid-forming battery's frequency, for its rating in MVA


def store_of(project: Equipment) -> Store:
    """Return what a battery project builds."""
    return Store(**{key: getattr(project, key) for key in Store.model_fields.keys() & Equipment.model_fields})


def possible_stores(scenario: Scenario) -> list[Store]:
    """Return the stores that are dispatched in some plan."""
    own = [row for row in scenario.storage if row.in_service and row.energy_mwh]
    return [*own, *(store_of(row) for row in scenario.projects if row.kind == "battery")]


def links_hours(scenario: Scenario) -> bool:
    """Return whether, in some plan, one hour's dispatch depends on another's."""
    ramps = any(plant.in_service and plant.ramp_mw_per_h is not None for plant in scenario.plants)
    return ramps or bool(possible_stores(scenario))


def new_stores(scenario: Scenario) -> list[Store]:
    """Return the rows of `storage` that name no plant."""
    plants = {plant.name for plant in scenario.plants}
    return [row for row in scenario.storage if row.name not in plants]


def charge_mw(store: Store) -> float:
    return store.max_charge_mw or store.max_mw


def as_store(plant: Plant, store: Store) -> Plant:
    """Return the plant with a store's range. It always runs, and burns no fuel."""
    free = {"price": 0, "cost_curve": (), "no_load_cost": 0, "may_stop": False, "ramp_mw_per_h": None}
    return plant.model_copy(update={"min_mw": -charge_mw(store), "max_mw": store.max_mw, **free})


def battery_plant(store: Store) -> Plant:
    """Return a battery's converter, as yet with no range of power."""
    mva = max(store.max_mw, charge_mw(store)) / POWER_FACTOR
    mvar = mva * math.sqrt(1 - POWER_FACTOR**2)
    place = store.model_dump(include={"name", "bus", "voltage_pu", "year", "retires", "in_service"})
    return Plant(**place, kind=STORAGE, max_mw=0, price=0, mva=mva, min_mvar=-mvar, max_mvar=mvar)


def battery_models(store: Store) -> ModelSet:
    """Return typical data, of WECC's REGFM_A1 or of its REGC_A and REEC_C under control of the voltage."""
    plant = battery_plant(store)
    assert plant.mva and plant.max_mvar
    most, least, reactive = (each / plant.mva for each in (store.max_mw, -charge_mw(store), plant.max_mvar))
    if store.grid_forming:
        limits = {"Pmax": most, "Pmin": least, "Qmax": reactive, "Qmin": -reactive, "Imax": MOST_CURRENT_PU}
        return {"REGFMA1": {**limits, "Xe": 0.15, "mp": DROOP, "mq": 0.05}}
    flags = {"PFFLAG": 0.0, "VFLAG": 0.0, "QFLAG": 0.0, "PQFLAG": 0.0}
    limits = {"PMAX": most, "PMIN": least, "Imax": MOST_CURRENT_PU, "Iqh1": 1.0, "Iql1": -1.0}
    voltage = {"Kqv": 2.0, "Vref0": 0.0, "dbd1": -0.01, "dbd2": 0.01}
    converter = {"Tg": 0.02, "Lvplsw": 0.0, "Iqrmax": 0.0, "Iqrmin": 0.0}
    return {"REGCA1": {**converter}, "REECC1": {**flags, **limits, **voltage}}


def with_stores(plants: Plants, rows: Sequence[Store]) -> Plants:
    """Return the plants with the energy of those that these rows name."""
    if not (rows := [row for row in rows if row.name in plants.names]):
        return plants
    stores = Stores(
        plant=np.array([plants.names.index(row.name) for row in rows]),
        energy_mwh=np.array([row.energy_mwh for row in rows], float),
        efficiency=np.array([row.efficiency for row in rows], float),
        reserved_mw=np.zeros((2, len(rows))),
        reserved_mwh=np.zeros((2, len(rows))),
    )
    curtailable = plants.curtailable & ~np.isin(np.arange(len(plants.names)), stores.plant)
    return replace(plants, stores=stores, curtailable=curtailable)


def with_reserve(plants: Plants, name: str, change_mw: float, hold_h: float) -> Plants:
    """Return the plants with a store kept able to change its output by so much more, for so long."""
    stores = plants.stores
    assert stores is not None
    at = int(change_mw > 0), stores.plant.tolist().index(plants.names.index(name))
    reserved_mw, reserved_mwh = stores.reserved_mw.copy(), stores.reserved_mwh.copy()
    reserved_mw[at] += abs(change_mw)
    reserved_mwh[at] += abs(change_mw) * hold_h * (1 if change_mw > 0 else stores.efficiency[at[1]])
    return replace(plants, stores=replace(stores, reserved_mw=reserved_mw, reserved_mwh=reserved_mwh))
