"""How the states that no IMU carries wander, which depends on the contacts that hold."""

import numpy as np

from ekf_pose import tuning
from ekf_pose.model.compiled import Model
from rider_model.rotations import Array


class ProcessNoise:
    """Set `released` to 1 for the states whose contact has let go."""

    def __init__(self, model: Model) -> None:
        state = model.state
        at = state.errors.at
        self.released = np.zeros(model.size)
        self._variances = np.tile(state.each("sd") ** 2, (2, 1))  # while it holds, and once it has let go
        self._decays = np.tile(1 / state.each("tau_s"), (2, 1))
        self.following: dict[str, list[int]] = {contact: [] for contact in model.contacts}
        for name, prior in state.priors.items():
            if prior.released:
                contact, process = prior.released
                self._variances[1, at[name]], self._decays[1, at[name]] = np.square(process.sd), 1 / process.tau_s
                self.following[contact] += range(at[name].start, at[name].stop)
        self.wandering = np.flatnonzero(self._decays.any(axis=0))
        names = [name for name, prior in state.priors.items() if prior.released or np.isfinite(prior.tau_s)]
        self.wandering_values = np.r_[tuple(state.values.at[name] for name in names)]

        self._carried = np.zeros((2, model.size))
        pairs = [(np.r_[at[f"{imu}.position"]], np.r_[at[f"{imu}.velocity"]]) for imu in model.worn_imus]
        self._places, self._speeds = np.array(pairs, int).reshape(-1, 2, 3).transpose(1, 0, 2).reshape(2, -1)
        self._carried[1, self._places] = (4 * tuning.ACCEL_NOISE_M_S_RTS) ** 2 * tuning.USUAL_LEAD_S / 3
        if "crank" in state:
            rate_rad2_s2 = tuning.CRANK_RATE_RAD_S_RTS**2 * tuning.USUAL_LEAD_S
            self._carried[:, at["crank"].start] = tuning.CRANK_ANGLE_RAD_RTS**2, rate_rad2_s2

    def over(self, elapsed_s: float) -> tuple[Array, Array]:
        """Each state's share that is left after this time, and the variance that it gains."""
        variance, decay = self._now()
        fading = np.exp(-elapsed_s * decay)
        return fading, variance * (1 - fading**2)

    def growth(self, covariance: Array) -> Array:
        """(2, states): the variance that each gains with the time since a step, and with its square."""
        variance, decay = self._now()
        growth = self._carried.copy()
        growth[0] += 2 * variance * decay / (1 + decay * tuning.USUAL_LEAD_S)
        growth[1, self._places] += covariance[self._speeds, self._speeds]
        return growth

    def _now(self) -> tuple[Array, Array]:
        variances, decays, released = self._variances, self._decays, self.released > 0
        return np.where(released, variances[1], variances[0]), np.where(released, decays[1], decays[0])
