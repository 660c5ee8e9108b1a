"""Every key of scenario.toml, with its default and its range."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from .tables.display import Shown

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class Section(Shown, BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def _facts(self) -> dict[str, Any]:
        """The keys that differ from their defaults."""
        facts = {}
        for name, value in self.model_dump(exclude_defaults=True).items():
            facts |= (
                {f"{name}.{key}": each for key, each in value.items()} if isinstance(value, dict) else {name: value}
            )
        return facts


class GridSettings(Section):
    network: str | None = None
    load_profile: str | None = None
    load_error_profile: str | None = None  # the error's standard deviation, as a share of the rated load
    reserve_profile: str | None = None  # spinning reserve in MW, besides the policy's
    load_scale: NonNegative = 1.0
    power_flow: Literal["ac", "dc"] = "ac"
    enforce_q_limits: bool = False
    ac_limits: Literal["logged", "planned"] = "logged"


class GasSettings(Section):
    hhv_kwh_per_nm3: Annotated[float, Field(gt=0, le=40)] = 11.0
    molar_mass_g_per_mol: Annotated[float, Field(ge=2, le=100)] = 17.0
    temperature_k: Annotated[float, Field(ge=200, le=400)] = 281.15
    compressibility: Annotated[float, Field(gt=0, le=2)] = 0.9
    initial_h2_fraction: Fraction = 0.0
    max_h2_fraction: Fraction = 0.2
    fixed_h2_fraction: Fraction | None = None
    mixing: Literal["global", "nodal"] = "global"
    cell_km: Annotated[float, Field(ge=0.1)] = 10.0  # nodal mixing cuts pipes into cells no longer than this
    real_gas: bool = False
    steps_per_hour: Annotated[int, Field(ge=1, le=360)] = 1
    line_pack_target: Literal["energy", "volume"] | None = None  # unset: energy, but under the `paper` model
    modes: Literal["chosen", "fixed"] = "chosen"


class UncertaintySettings(Section):
    model: Literal["trajectory", "paper"] = "trajectory"
    bound: Literal[
        "split",
        "adaptive",
        "two-sided",
        "calibrated",
        "bonferroni",
        "optimized-bonferroni",
        "outer",
        "normal",
        "moment",
        "none",
    ] = "split"
    fit: Literal["learning", "fixed"] = "learning"
    risk: Annotated[float, Field(gt=0, lt=1)] = 0.05
    gamma1: NonNegative = 0.1
    gamma2: Annotated[float, Field(ge=1)] = 1.1
    hour_correlation: Fraction = 0.0
    site_correlation: Fraction = 1.0


class PolicySettings(Section):
    responders: Literal["all", "non-gas", "p2h"] = "all"
    curtailment: bool = True  # whether plants may answer an error


class SchedulerSettings(Section):
    method: Literal["sequential", "misocp"] = "sequential"
    solver: Literal["auto", "piqp", "clarabel", "highs", "gurobi", "scip"] = "auto"
    time_limit_s: Positive = 300.0
    mip_gap: Fraction = 0.005
    h2_bits: Annotated[int, Field(ge=1, le=20)] | None = None  # unset: the fewest that serve
    certify: bool = False
    smoothing: Annotated[float, Field(ge=0, le=1e6)] = 1.0  # a factor on the price of moving
    write_model: str | None = None  # an .lp or .mps file
    mixing: Literal["simulated", "global"] = "simulated"  # "global" plans as if the blend were even
    horizon_h: Annotated[int, Field(ge=1, le=168)] = 24
    replan_every_h: Annotated[int, Field(ge=1, le=168)] = 24
    look_ahead_h: Annotated[int, Field(ge=0, le=168)] | None = None  # in a run; unset: what the commitment needs

    @property
    def interval_h(self) -> int:
        """A plan is renewed when it runs out, at the latest."""
        return min(self.replan_every_h, self.horizon_h)


class Prices(Section):
    currency: Annotated[str, Field(max_length=12)] = ""  # a label, such as EUR: nothing is converted
    balancing_per_mwh: NonNegative = 100.0
    shed_power_per_mwh: NonNegative = 5000.0
    shed_gas_per_mwh: NonNegative = 1000.0
    co2_per_t: NonNegative = 0.0


class Emissions(Section):
    gas_t_per_mwh: NonNegative = 0.182  # CO2 from natural gas, by higher heating value
    generator_t_per_mwh: NonNegative = 0.8  # for units that burn no gas and give no factor of their own


class Settings(Section):
    format: Literal[1]
    name: str = ""
    description: str = ""
    time_zone: str = "UTC"
    grid: GridSettings = GridSettings()
    gas: GasSettings = GasSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    policy: PolicySettings = PolicySettings()
    scheduler: SchedulerSettings = SchedulerSettings()
    prices: Prices = Prices()
    emissions: Emissions = Emissions()

    @property
    def curtails(self) -> bool:
        """The `paper` model has no such response."""
        return self.policy.curtailment and self.uncertainty.model == "trajectory"

    @property
    def plans_ac(self) -> bool:
        return self.grid.ac_limits == "planned"

    @property
    def targets_energy(self) -> bool:
        """A target in volume can be met with hydrogen, which holds a third of the energy."""
        usual = "energy" if self.uncertainty.model == "trajectory" else "volume"
        return (self.gas.line_pack_target or usual) == "energy"

    @property
    def guarded(self) -> bool:
        """Whether gains are bounded, responses stop at limits, and a band that does not fit is narrowed."""
        return self.curtails or (self.uncertainty.model, self.uncertainty.fit) == ("trajectory", "learning")
