"""The tables of a scenario folder that hold no components."""

import numpy as np

from ...models.devices.generators import StartCosts
from ...models.tables.columns import Column, Reference, Table, Text


class CurvePoints(Table):
    table, named = "cost_curves", False
    generator = Reference("generators")
    p_mw = Column(least=-1e9)
    cost_per_h = Column(least=-1e12, most=np.inf)


class Events(Table):
    table, named = "events", False
    kind = Text()
    element = Text()
    start_hour = Column()
    duration_h = Column(positive=True)


class Failures(Table):
    table, named = "failures", False
    kind = Text()
    element = Text()
    mttf_h = Column(least=1.0, most=np.inf)
    mttr_h = Column(least=0.1, most=np.inf)


class BranchLimits(Table):
    table, named = "branch_limits", False
    from_bus = Reference("buses")
    to_bus = Reference("buses")
    limit_mw = Column()


UNNAMED = (CurvePoints, StartCosts, Events, Failures, BranchLimits)
