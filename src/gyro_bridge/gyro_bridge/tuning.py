"""The aligner's tuning, each value with its unit and its reason."""

from rider_model.samples import TICK_S

# Frames.
WAIT_S = 0.018  # for a late sensor; the pose is then out 20 ms after its tick
REVISE_S = 0.5  # how long after a tick it can still be revised
BREAK_S = REVISE_S + 0.1  # a longer step in time is a break, not a delay
ABSURD = 1e12  # a stamp or reading of this size, in SI units, is damaged

# Interpolation.
MAX_GAP_S = 0.055  # a 20 Hz sensor with some jitter is the slowest that can be interpolated
SLOW_PERIOD_S = 1.25 * TICK_S  # from here on, straight lines between samples visibly shrink a swing
FAST_PERIOD_S = 0.6 * TICK_S  # a faster sensor is averaged over the tick, against aliasing
KEEP_S = 2.0  # of samples: enough to revise a tick, and to measure rate and loss
MEASURED_SAMPLES = 6  # the fewest that give a rate

# Clocks. A lag is a sample's arrival less its stamp.
SAME_CLOCK_S = (-0.02, 0.01)  # a least lag in this range is the link's delay, not an offset between clocks
EARLY_S = 0.05  # a sample cannot beat the quickest ones by more than this
LATE_S = 0.5  # one that trails them by more is too late to revise its tick, or is on another clock
LAG_WINDOW_S = 0.5  # the least lag is renewed this often, so that it follows a drifting clock
AGREE_S = 0.1  # doubted samples whose lags are this close are on one clock
CONFIRM_S, CONFIRM_COUNT = 0.025, 3  # that clock is adopted after this long and this many: strays come singly
MAX_DOUBTED = 1000  # samples; bounds the memory while neither clock moves
MAX_STRAYS = 50  # samples dropped before any frame, after which the stamps are called stuck

# Radios that deliver several samples under one stamp.
BATCH_MEMORY = 32  # batches from which size and spacing are learnt, so that a few short ones do not mislead
MAX_BATCH_SIZE = 64  # samples; more under one stamp are taken for repeats

# Notices.
SILENT_S = 0.5  # with no sample; shorter gaps count as loss
LOSS_LIMIT = 0.1  # the share of samples lost that is worth a warning
DELAY_LIMIT_S = WAIT_S + TICK_S  # a sensor this far from the others misses its frames by a whole tick
