"""The electricity grid, in DC and in AC."""
