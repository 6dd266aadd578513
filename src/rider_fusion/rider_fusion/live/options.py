"""What the options of a graph mean, for `ros2 launch --show-args` and `rider-fusion run --help`."""

OPTIONS = {
    "rig": "the rig file",
    "bag": "the bag to replay; unless a rig file is given, the one stored with the bag is used",
    "record": "a new folder to record a bag into",
    "results": "also record the live poses and seat loads",
    "rviz": "open RViz",
    "web": "serve the live view for a phone, and print its address",
    "web_address": "HOST or HOST:PORT for it to listen on; 0.0.0.0 lets other devices in",
    "method": "the sensors to use: fused, visual-inertial, force-inertial, gyro-only",
    "rate": "the speed of the replay; 1 is real time",
    "loop": "start again at the end of the bag",
    "seconds": "the length of the ride; 0 for no end",
    "all_imus": "simulate an IMU on each of the 13 segments, in place of six",
}
