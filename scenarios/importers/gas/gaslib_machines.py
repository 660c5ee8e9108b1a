"""Read the power of a GasLib network's compressor stations from its .cs file."""

from math import nan

import numpy as np
from numpy.polynomial import polynomial

from ....models.errors import InputError, did_you_mean
from .gas_case import GasCase
from .gaslib_xml import PLAIN, Element, parse

EFFICIENCY, AMBIENT_CELSIUS = 0.8, 15.0
_SPEED = {"per_min": (1.0, 0.0), "": (1.0, 0.0)}
_LIKELY_DRIVE_EFFICIENCY = 0.15, 0.6  # outside this, the file's curve is only a stand-in


def add_machines(case: GasCase, text: str, label: str) -> None:
    stations = parse(text, label, "compressorStations", "Give a .cs file to --compressors.").children(
        "compressorStation"
    )
    units, notes, seen = {unit.name: unit for unit in case.compressors}, case.notes, set()
    for station in stations:
        if station.name not in units or station.name in seen:
            cause = (
                "is repeated." if station.name in seen else f"is not in the network.{did_you_mean(station.name, units)}"
            )
            raise InputError(f"{station.place}: {cause}")
        seen.add(station.name)
        unit, (power_kw, fuel_kw) = units[station.name], _strongest(station)
        if power_kw <= 0:
            notes.add(f"{label} gives these stations no power, so they have no limit and burn no fuel", unit.name)
            continue
        low, high = _LIKELY_DRIVE_EFFICIENCY
        unit.power_max_mw, unit.efficiency = power_kw / 1000, EFFICIENCY
        unit.drive_efficiency = power_kw / fuel_kw if low * fuel_kw < power_kw < high * fuel_kw else nan
        notes.add(
            f"From {label}, each station's power is limited to that of its drives in its strongest configuration, at "
            f"{AMBIENT_CELSIUS:g} °C. Its efficiency is taken as {EFFICIENCY}. The machines' own diagrams are left out",
            unit.name,
        )
        if station.children("drives/{*}electricMotor"):
            notes.add("These have electric motors, but burn gas until compressors.csv gives them a bus", unit.name)


def _strongest(station: Element) -> tuple[float, float]:
    """The most power of any configuration, and the fuel that it then takes, in kW."""
    drives, machines = {each.name: each for each in station.children("drives/*")}, {}
    for machine in station.children("compressors/*"):
        if (drive := machine.xml.get("drive", "").strip()) not in drives:
            raise InputError(
                f'{machine.place}: its drive "{drive}" is not in its station.{did_you_mean(drive, drives)}'
            )
        speeds = np.linspace(machine.value("speedMin", _SPEED), machine.value("speedMax", _SPEED), 50)
        by_speed = np.reshape(_coefficients(drives[drive], "power_fun", 9), (3, 3)).T
        power_kw = float(polynomial.polyval2d(speeds, AMBIENT_CELSIUS + 0 * speeds, by_speed).max())
        fuel_kw = float(polynomial.polyval(power_kw, _coefficients(drives[drive], "energy_rate_fun", 3)))
        machines[machine.name] = drive, (max(power_kw, 0.0), fuel_kw)
    sets = [
        [each.name for each in setup.children("stage/{*}compressor")] for setup in station.children("configurations/*")
    ]
    for name in (name for names in sets for name in names if name not in machines):
        raise InputError(f'{station.place}: a configuration names "{name}", which is not among its compressors.')
    running = (dict(machines[name] for name in names).values() for names in sets or [list(machines)])
    return max((sum(power for power, _ in each), sum(fuel for _, fuel in each)) for each in running)


def _coefficients(drive: Element, curve: str, count: int) -> list[float]:
    return [drive.value(f"{curve}_coeff_{k + 1}", PLAIN, 0.0) for k in range(count)]
