"""An hour of operation: the controller, the devices, both networks, outages and costs."""
