"""Units other than SI, each as its value in SI."""

KMH = 1 / 3.6  # one km/h in m/s
GRAVITY = 9.81  # one g in m/s^2
