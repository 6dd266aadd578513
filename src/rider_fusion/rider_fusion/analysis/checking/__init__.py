"""`rider-fusion check`: everything that can be known of a set-up without estimating the pose."""
