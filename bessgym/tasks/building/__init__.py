"""Store a building's PV surplus at the least cost per stored kWh (Dulout et al.)."""
