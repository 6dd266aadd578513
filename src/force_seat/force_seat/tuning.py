"""The choices behind the seat model. Shares are of the rider's weight."""

# Seated or standing. A seated rider puts 0.4 to 0.8 on the saddle, and hard pedalling lifts much of it.
STAND_SHARE = 0.12
SIT_SHARE = 0.22
STAND_AFTER_S = 0.05  # quick, because the seated model is wrong from the first instant
SIT_AFTER_S = 0.2  # slow, because a standing rider brushes the saddle
MIN_LOAD_N = 20.0  # below this, the centre of pressure is mostly noise

# Combining the sensors
FRESH_S = 0.1  # how far apart two sensors' samples may be and still be combined: one period at 10 Hz
WAIT_S = 0.015  # for the cells and the bar to reach a seat sample's time, within the pose's 20 ms
JUMP_S = 0.5  # a longer step in the stamps is another clock, not a gap
MAX_REPEATS = 50  # samples in a row with no newer stamp, before that is called a fault
COLLECT_S = 0.02  # the node's period: waking for each message costs more than the work on it
STALE_S = 0.5  # after this silence, the last load no longer describes the present

# Saturation
NEAR_RANGE = 0.995  # of the range; converters clip a little short of full scale
FLAT_COUNT = 5  # equal samples in a row, which a lively force gives only when clipped
FLAT_FORCE_N = 100.0  # no sensor that bears a rider clips below this

# Tare and upright point
STILL_S = 1.0  # they average over this time
TARE_SHARE = 0.2  # a larger reading is more likely a rider than an offset
TARE_SD_N = 3.0  # above a sensor's noise, below a resting hand's tremor
UPRIGHT_SD_M = 0.005  # of the centre of pressure, when sitting still
UPRIGHT_BAR_SHARE = 0.05  # more than this on the bar means that the hands are on it
