"""The public surface of the installed hcng, as plain data. Run on a release, it prints that release's record."""

import dataclasses
import importlib
import inspect
import json

PACKAGES = ("models", "scenarios", "scheduler", "outputs", "sim")
IN_THE_MANUAL = {"hcng.models.error_laws": ["LAWS"], "hcng.cli": ["main"]}


def parameters(function):
    """Each as [name, kind, default]. A default that is no plain value is only marked as present."""
    found = []
    for each in inspect.signature(function).parameters.values():
        plain = isinstance(each.default, str | int | float | tuple | None)
        default = "required" if each.default is each.empty else repr(each.default) if plain else "some"
        found.append([each.name, each.kind.name, default])
    return found


def described(thing):
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)} if callable(thing) else {}
    found = {"members": {}}
    if dataclasses.is_dataclass(thing):
        found["parameters"] = parameters(thing)
        found["members"] = {field.name: {} for field in dataclasses.fields(thing)}
    for name in dir(thing):
        if not name.startswith("_") and not hasattr(Exception, name):
            member = inspect.getattr_static(thing, name)
            found["members"][name] = described(member) if inspect.isfunction(member) else {}
    return found


def python_names():
    from hcng.outputs import figures
    from hcng.scenarios import load

    listed = {f"hcng.{name}": importlib.import_module(f"hcng.{name}").__all__ for name in PACKAGES} | IN_THE_MANUAL
    found = {
        f"{module}.{name}": described(getattr(importlib.import_module(module), name))
        for module, names in listed.items()
        for name in names
    }
    for name, each in vars(figures).items():
        if inspect.isfunction(each) and not name.startswith("_") and parameters(each)[0][0] == "run":
            found[f"hcng.outputs.figures.{name}"] = described(each)
    small = load("small")
    parts = {name: getattr(small, name) for name in ("grid", "generators", "cost_curves", "plants", "stations", "gas")}
    parts |= {f"gas.{name}": getattr(small.gas, name) for name in ("nodes", "pipes", "compressors", "sources", "loads")}
    parts["initial_state.last"] = small.initial_state.last
    return found | {f"Scenario.{name}": {"members": described(type(part))["members"]} for name, part in parts.items()}


def flags():
    from typer.main import get_command

    from hcng.cli import app

    return {
        name: sorted(flag for each in command.params for flag in each.opts)
        for name, command in get_command(app).commands.items()
    }


def settings():
    from hcng.scenarios import load

    tree = load("small").settings.model_dump()
    return sorted(f"{name}.{key}" for name, keys in tree.items() if isinstance(keys, dict) for key in keys)


if __name__ == "__main__":
    record = {"python": python_names(), "flags": flags(), "settings": settings()}
    parts = (
        ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in record[key].items()) for key in ("python", "flags")
    )
    print(
        '{{"python": {{\n{}\n}},\n"flags": {{\n{}\n}},\n"settings": {}}}'.format(*parts, json.dumps(record["settings"]))
    )
