"""PyPSA networks for tests: a small one worked by hand, and seeded random ones."""

import logging
import warnings
from contextlib import contextmanager
from itertools import count

import numpy as np
import pandas as pd

with warnings.catch_warnings(action="ignore"):
    import pypsa

pypsa.options.general.allow_network_requests = False  # it would look for a newer release


@contextmanager
def quiet():
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(logging.NOTSET)


def hourly(hours, start="2024-03-01"):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range(start, periods=hours, freq="h"))
    return network


def two_towns():
    """The line carries 50 MW of coal at 10. Wind gives the rest while it can, and then gas at 40."""
    network = hourly(3)
    network.add("Bus", ["Nord", "Süd"], v_nom=110.0, x=[9.5, 10.25], y=[53.5, 48.125])
    network.add("Line", "north-south", bus0="Nord", bus1="Süd", x=12.5, r=1.25, s_nom=50.0)
    network.add("Generator", "coal", bus="Nord", p_nom=1500.0, marginal_cost=10.0)
    network.add("Generator", "gas", bus="Süd", p_nom=100.0, marginal_cost=40.0)
    network.add("Generator", "farm", bus="Süd", p_nom=40.0, carrier="onwind", p_max_pu=[0.25, 0.5, 0.0])
    network.add("Load", "town", bus="Süd", p_set=[80.0, 60.0, 70.5])
    return network


TWO_TOWNS_COST = 10 * (50 + 40 + 50) + 40 * (20 + 0 + 20.5)


def exported(network, route, folder):
    """What `import_scenario` takes."""
    with quiet():
        if route == "netcdf":
            network.export_to_netcdf(path := folder / "network.nc")
        else:
            network.export_to_csv_folder(path := folder / "network")
    return path


def optimum(network):
    """None if there is none."""
    with quiet():
        for kind in ("Generator", "Line", "Transformer"):  # PyPSA 1.2 keeps an inactive branch in its loop
            network.remove(kind, network.components[kind].static.query("not active").index)
        status, condition = network.optimize(solver_name="highs", log_to_console=False, threads=1, time_limit=30)
    return network.objective if status == "ok" and condition == "optimal" else None


def is_physical(network):
    """Whether a solved network neither charges and discharges at once, nor runs a lossy link backwards."""
    units, efficiency = network.storage_units_t, network.get_switchable_as_dense("Link", "efficiency")
    both_ways = np.minimum(units.p_store, units.p_dispatch) > 1e-6
    backwards = (network.links_t.p0 < -1e-6) & (efficiency < 1)
    return not (both_ways.any(axis=None) or backwards.any(axis=None))


def random_network(seed):
    """Islands of AC, DC or hydrogen, with every kind of component. Dear units at each bus keep it feasible."""
    random = np.random.default_rng(seed)
    hours = int(random.choice([1, 2, 5, 10, 23, 24, 25, 36, 50]))
    network, buses = hourly(hours, f"2024-03-01 {random.choice([0, 0, 7]):02}:00"), []
    numbers = count()

    def maybe(chance, **attributes):
        return attributes if random.random() < chance else {}

    def varying(low, high):
        values = random.uniform(low, high, hours)
        return pd.Series(values, network.snapshots) if random.random() < 0.5 else values[0]

    def sometimes(low, high):
        return pd.Series(random.uniform(low, high, hours), network.snapshots).where(random.random(hours) < 0.4)

    def add(kind, **attributes):
        plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in attributes.items()}
        network.add(kind, f"{kind} {next(numbers):03}", **plain)

    network.add("Carrier", "coal", co2_emissions=0.34)
    network.add("LineType", "own", r_per_length=0.05, x_per_length=0.3, c_per_length=11.0)
    for island in range(random.integers(1, 4)):
        carrier = str(random.choice(["AC", "AC", "DC", "H2"])) if island else "AC"
        own = [f"{carrier} {island}.{k}" for k in range(1 if carrier == "H2" else random.integers(1, 6))]
        network.add("Bus", own, carrier=carrier, v_nom=random.choice([110.0, 220.0], len(own)))
        pairs = [(own[random.integers(k)], own[k]) for k in range(1, len(own))]
        spare = [random.choice(own, 2, replace=False) for _ in range(random.integers(4) * (len(own) > 1))]
        for k, (bus0, bus1) in enumerate(pairs + spare):
            branch = {"bus0": bus0, "bus1": bus1, "s_nom": random.uniform(20, 120), **maybe(0.3, s_max_pu=0.7)}
            branch |= maybe(0.2 * (k >= len(pairs)), active=False)
            if carrier == "DC":
                add("Line", r=random.uniform(1, 9), **branch)
            elif (pick := random.random()) < 0.35:
                add("Line", x=random.uniform(5, 40), r=random.uniform(0, 4), **branch, **maybe(0.3, b=1e-5, g=1e-6))
            elif pick < 0.65:
                kind = random.choice(["own", "Al/St 240/40 2-bundle 220.0", "243-AL1/39-ST1A 110.0"])
                add("Line", type=kind, length=random.uniform(20, 150), num_parallel=random.integers(1, 4), **branch)
            elif pick < 0.85:
                taps = maybe(0.7, tap_ratio=random.uniform(0.9, 1.1), tap_side=random.integers(2))
                taps |= maybe(0.3, phase_shift=random.uniform(-1, 1)) | maybe(0.3, b=-0.01, g=0.002)
                add("Transformer", x=random.uniform(0.05, 0.2), r=0.004, **branch, **taps)
            else:
                taps = {"tap_position": random.integers(-5, 6), "num_parallel": random.integers(1, 3)}
                add("Transformer", type="100 MVA 220/110 kV", **branch, **taps)
        buses += own
    for bus in buses:
        add("Generator", bus=bus, p_nom=random.choice([500, 1e6, 1e9, np.inf]), marginal_cost=random.uniform(200, 900))
        add("Generator", bus=bus, p_nom=5e5, sign=-1e-3, marginal_cost=random.uniform(0.1, 0.3))
        add("Load", bus=bus, p_set=varying(-10, 90), **maybe(0.1, sign=1.0), **maybe(0.3, q_set=5.0))
        if random.random() < 0.2:
            add("ShuntImpedance", bus=bus, b=1e-4, g=1e-4)
    quadratic = random.random() < 0.25
    for bus in random.choice(buses, 2 * len(buses)):
        unit = {"marginal_cost": varying(-15, 90), "carrier": "coal", "efficiency": 0.4, **maybe(0.1, active=False)}
        unit |= maybe(0.5 * quadratic, marginal_cost_quadratic=random.uniform(0.01, 0.3))
        unit |= random.choice(
            [
                {"p_min_pu": varying(0, 0.3), "p_max_pu": varying(0.4, 1.2)},
                {"p_min_pu": varying(-0.5, 0.2)},
                {"p_set": sometimes(0, 20)},
                {"p_min_pu": -1.0, "p_set": sometimes(-20, 20)},
                maybe(0.8, ramp_limit_up=random.uniform(0, 0.3)) | maybe(0.6, ramp_limit_down=random.uniform(0, 0.3)),
                {"carrier": "solar", "p_max_pu": varying(0, 1), "marginal_cost": random.uniform(-5, 5)},
                {"carrier": "offwind-ac", "p_max_pu": varying(0, 1)},
            ]
        )
        add("Generator", bus=bus, p_nom=random.uniform(20, 120), **unit)
    for _ in range(random.integers(4) * (len(buses) > 1)):
        bus0, bus1 = random.choice(buses, 2, replace=False)
        link = random.choice(
            [
                {"p_min_pu": varying(-1, 0)},
                {"efficiency": varying(0.5, 1), "p_max_pu": varying(0.3, 1)},
                {"p_min_pu": -1.0, "p_set": sometimes(-20, 20)},
                {"ramp_limit_up": 0.2, "ramp_limit_down": random.choice([0.1, 0.2, np.nan])},
            ]
        )
        add(
            "Link",
            bus0=bus0,
            bus1=bus1,
            p_nom=random.uniform(20, 80),
            **link,
            **maybe(0.6, marginal_cost=varying(-3, 8)),
        )
    for bus in random.choice(buses, random.integers(3)):
        p_nom, max_hours = random.uniform(10, 50), random.uniform(1, 6)
        unit = maybe(0.7, efficiency_store=random.uniform(0.7, 1), efficiency_dispatch=random.uniform(0.7, 1))
        unit |= maybe(0.4, inflow=varying(0, 30), spill_cost=random.choice([0, 2])) | maybe(0.4, standing_loss=0.03)
        unit |= maybe(0.3, p_min_pu=varying(-1, 0), p_max_pu=varying(0, 1)) | maybe(0.5, marginal_cost=varying(0, 9))
        unit |= {"state_of_charge_initial": random.choice([0, 0.4, 1]) * p_nom * max_hours}
        add(
            "StorageUnit",
            bus=bus,
            p_nom=p_nom,
            max_hours=max_hours,
            cyclic_state_of_charge=random.random() < 0.4,
            **unit,
        )
    for bus in random.choice(buses, random.integers(3)):
        store = random.choice([{}, {"standing_loss": 0.02}, {"e_min_pu": -0.5}, {"e_min_pu": varying(0, 0.3)}])
        store |= maybe(0.3, e_max_pu=varying(0.5, 1)) | maybe(0.4, marginal_cost=varying(-4, 4))
        add(
            "Store",
            bus=bus,
            e_nom=100.0,
            e_initial=random.choice([0, 40, 100]),
            e_cyclic=random.random() < 0.4,
            **store,
        )
    return network
