# The limits of the filter's tests, on simulated rides. Each is just beyond what was measured, and `pytest -rP` prints
# today's figures in this form. Errors are RMS. `good`, `within_2sd` and `*_right` are floors; the rest are ceilings.
# A contact's floor is never under 0.9.
model_imu_positions: {error_deg: 2.45}
model_foot_down: {error_deg: 13.45}
model_saddle_fit: {error_deg: 1.63}
model_joint_limits: {error_deg: 3.3}
model_thigh_swing: {error_deg: 4}
model_dots: {error_deg: 4.5}
model_rolling: {error_deg: 1.32}
model_steering: {error_deg: 0.07}
model_balance: {error_deg: 0.41}
model_slope: {error_deg: 0.6}
model_trunk_dynamics: {error_deg: 0.94}
pause: {mean_deg: 1.1, worst_4s_deg: 1.1, misleading: 0.001, good: 0.99, within_2sd: 0.98}
lost_imu: {during_deg: 2.25, within_2sd: 0.99, after_deg: 1.98}
lost_encoders: {knees_deg: 1.65, during_deg: 1.04, after_deg: 1.23}
dead_camera: {mean_deg: 1.37}
slipped_left_thigh: {after_deg: 3.2, misleading: 0.021}
slipped_right_forearm: {after_deg: 5.9, misleading: 0.027}
delay_150_ms: {mean_deg: 1.18}
delay_900_ms: {mended_deg: 1.18}
leaning_start: {roll_deg: 0.27, mean_deg: 1.01, worst_4s_deg: 1.01, misleading: 0.001, good: 0.99, within_2sd: 0.99}
habits_hands: {mean_deg: 2.45, worst_4s_deg: 2.55, misleading: 0.001, good: 0.99, within_2sd: 0.94}
habits_seat: {mean_deg: 2.4, worst_4s_deg: 2.65, misleading: 0.001, good: 0.99, within_2sd: 0.96}
habits_mixed_full: {mean_deg: 1.32, worst_4s_deg: 1.58, misleading: 0.001, good: 0.99, within_2sd: 0.93}
habits_mixed_wearable: {mean_deg: 1.8, worst_4s_deg: 1.97, misleading: 0.006, good: 0.99, within_2sd: 0.93}
contacts_hands: {on_right: 0.98, left_hand_off_right: 0.98, right_hand_off_right: 0.9}
contacts_seat: {on_right: 0.97, saddle_off_right: 0.98, left_foot_off_right: 0.98}
contacts_mixed_full: {on_right: 0.98, saddle_off_right: 0.98, left_hand_off_right: 0.98}
contacts_mixed_wearable: {on_right: 0.98, saddle_off_right: 0.9, left_hand_off_right: 0.98}
ankles_mixed_full: {ankles_deg: 2.65, pelvis_deg: 5.5}
ankles_mixed_wearable: {ankles_deg: 1.79, pelvis_deg: 10.1}
grips: {drops_m: 0.022, hoods_m: 0.015, tops_m: 0.02}
habits_hands_smoothed: {mean_deg: 2.15, worst_4s_deg: 2.25, misleading: 0.001, good: 0.99, within_2sd: 0.94}
standing: {mean_deg: 1.09, worst_4s_deg: 1.13, misleading: 0.001, good: 0.99, within_2sd: 0.98}
begun_standing: {mean_deg: 2.55, worst_4s_deg: 2.55, misleading: 0.001, good: 0.99, within_2sd: 0.98}
begun_no_hands: {mean_deg: 4.05, worst_4s_deg: 4.05, misleading: 0.077, good: 0.99, within_2sd: 0.97}
legs_unmounted: {crank_deg: 1.55, mean_deg: 1.42, worst_4s_deg: 1.42, misleading: 0.001, good: 0.99, within_2sd: 0.99}
legs_unmounted_25_hz: {crank_deg: 4.1, mean_deg: 2.35, worst_4s_deg: 2.35, misleading: 0.001, good: 0.85, within_2sd: 0.99}
two_unmounted: {crank_deg: 3, mean_deg: 1.44, worst_4s_deg: 1.44, misleading: 0.001, good: 0.99, within_2sd: 0.99}
pelvis_thighs_feet: {crank_deg: 1.2, mean_deg: 3.35, worst_4s_deg: 3.35, misleading: 0.052, good: 0.99, within_2sd: 0.82}
walking_start: {crank_deg: 2.03, mean_deg: 1.95, worst_4s_deg: 1.95, misleading: 0.001, good: 0.99, within_2sd: 0.97}
walking_start_smoothed: {mean_deg: 1.88, worst_4s_deg: 1.88, misleading: 0.001, good: 0.99, within_2sd: 0.99}
only_bicycle: {mean_deg: 1.6, worst_4s_deg: 1.6, misleading: 0.001, good: 0.99, within_2sd: 0.99}
only_pelvis: {pelvis_deg: 3.35}
only_trunk: {mean_deg: 4.8, worst_4s_deg: 4.8, misleading: 0.001, good: 0.99}
only_left_thigh: {mean_deg: 2.3, worst_4s_deg: 2.3, misleading: 0.001, good: 0.99, within_2sd: 0.8}
only_right_shank: {mean_deg: 1.02, worst_4s_deg: 1.02, misleading: 0.001, good: 0.99, within_2sd: 0.99}
only_left_foot: {mean_deg: 4.3, worst_4s_deg: 4.3, misleading: 0.013, good: 0.99, within_2sd: 0.75}
only_right_upper_arm: {mean_deg: 3.9, worst_4s_deg: 3.9, misleading: 0.001, good: 0.99, within_2sd: 0.99}
only_left_forearm: {mean_deg: 5.65, worst_4s_deg: 5.65, misleading: 0.001, good: 0.99, within_2sd: 0.99}
thigh_and_encoder: {mean_deg: 1.79, worst_4s_deg: 1.79, misleading: 0.001, good: 0.99, within_2sd: 0.99}
dots_alone_right_leg: {mean_deg: 3.85, worst_4s_deg: 3.85, misleading: 0.003, good: 0.99, within_2sd: 0.94}
dots_alone_right_arm: {mean_deg: 4.35, worst_4s_deg: 4.35, misleading: 0.001, good: 0.99, within_2sd: 0.99}
road: {median_sd_deg: 1.39, mean_deg: 1.25, worst_4s_deg: 1.25, misleading: 0.001, good: 0.99, within_2sd: 0.98}
road_smoothed: {mean_deg: 1.22, worst_4s_deg: 1.22, misleading: 0.001, good: 0.99, within_2sd: 0.99}
knocked_trunk: {mean_deg: 1.26, worst_4s_deg: 1.51, misleading: 0.001, good: 0.99, within_2sd: 0.99}
calibration: {mountings_deg: 1.98}
third_minute: {roll_deg: 0.45, trunk_x_deg: 0.71, trunk_y_deg: 2.35, trunk_z_deg: 0.72}
glitch: {after_deg: 3.15}
