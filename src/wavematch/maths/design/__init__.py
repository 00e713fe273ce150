"""Where to run the simulator. All designs are made in the unit cube."""
