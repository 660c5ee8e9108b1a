"""Result files that would take too long to compute."""

import shutil

import h5py
import numpy as np


def tiled(source, target, hours):
    """A short run repeated to this many hours, with noise so that no two days are alike."""
    random = np.random.default_rng(0)
    with h5py.File(shutil.copyfile(source, target), "r+") as file:
        period = len(file["time"])
        repeats = -(-hours // period)

        def replace(data, values):
            data.resize(len(values), axis=0)
            if data.size:
                data[...] = values

        hourly = [*file["costs"].values()]
        hourly += [d for root in ("realised", "schedule") for g in file[root].values() for d in g.values() if d.ndim == 2]
        for data in hourly:
            values = np.concatenate([data[()]] * repeats)[:hours]
            noisy = not data.name.endswith("in_service")
            replace(data, values * (1 + 0.002 * noisy * random.standard_normal(values.shape)))
        for group in (file["violations"], file["schedule/solves"]):
            hour = (group["hour"][()] + period * np.arange(repeats)[:, None]).ravel()
            for name, data in group.items():
                values = hour if name == "hour" else np.arange(len(hour)) if data.is_scale else np.tile(data, repeats)
                replace(data, values[hour < hours])
        replace(file["time"], np.arange(hours))
    return target
