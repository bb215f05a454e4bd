"""Signs in the data that the rig is wrong. They raise alerts and remove nothing."""
