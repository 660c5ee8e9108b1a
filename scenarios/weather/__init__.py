"""From series of PV, wind and load to the forecast and the outcomes of a run."""
