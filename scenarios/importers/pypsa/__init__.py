"""PyPSA networks, from netCDF, a CSV folder or memory. PyPSA itself is never imported."""
