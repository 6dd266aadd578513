"""The choices behind links and device clocks. Facts of a wire protocol stay with its driver."""

# Links
READ_TIMEOUT_S = 0.02  # how long a due command or a stop may wait
RETRY_S = 0.25  # between attempts to open a link
SETTLE_S = 0.5  # a connection begins in the middle of a frame, with a boot message, or with an old backlog
SERIAL_PATIENCE_S = 4.0  # opening the port resets many microcontrollers, which then take two seconds to start
UDP_PATIENCE_S = 1.0  # a radio that was switched off has forgotten where to send
SEAT_PERIOD_S = 0.004  # force sensors can send 7000 records a second; closer ones than this are averaged

# Device clocks
MAX_DRIFT = 0.01  # a microcontroller's ceramic resonator can be off by half of this
GENERATION_S = 30.0  # the fit spans one to two of these: long against bursts, short against warming up
REFIT_S = 0.25  # drift moves a stamp by far less than a millisecond in this time
EARLY_S = 0.05  # nothing arrives before it was sampled, so a lead beyond the fit's error is a false time
LATE_S = 1.0  # a longer delay than a radio's retries explain is a false time too
CONFIRM_S = 0.1  # false times for this long mean that a clock has stepped
LEARN_RATE_S = 0.5  # a sample counter's rate is unknown at first; until then, the arrival is the stamp
ADRIFT_S = 0.006  # a sound link delivers some samples this close to its least delay,
ADRIFT_FOR_S = 2.0  # and does so at least this often

# Whether a microcontroller has run without a restart since it was last heard
RESTART_SLIP_S = 0.5  # a restart sets its clock back by more than this, and a link's jitter by less
MAX_UNHEARD_S = 1800.0  # its clock wraps every 72 minutes, so after longer the drift could hide a restart

# Simulated time
AHEAD_S = 0.02  # how far a stamp may lead the last tick without waiting for the next: two of the player's ticks
MAX_WAITING = 5000  # samples that wait for a tick; a few seconds of the largest rig
