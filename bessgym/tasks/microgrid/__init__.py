"""Run islanded for enough hours a year at the least LCOE (Arrinda et al.)."""
