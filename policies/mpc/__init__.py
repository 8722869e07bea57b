"""Model predictive control. A module here, named for its task, defines `MPC`."""
