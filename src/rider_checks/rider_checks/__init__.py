"""Checks of the set-up that compare the sensors with each other and with the rig file. Start at `monitor`."""
