"""The first pose, and the mountings that the rig file leaves out."""
