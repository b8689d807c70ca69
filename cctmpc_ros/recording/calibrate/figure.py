"""Model against measurement, on a part of the drive that the fit used and on one it did not."""

from pathlib import Path

from matplotlib.figure import Figure

from cctmpc_ros.recording.calibrate.fit import Fit
from cctmpc_ros.sim.figures import LIMIT, OPTIMAL, TUBE, write_figure
from cctmpc_ros.vehicle.datasheet import Vehicle

_LABELS = ("yaw rate [rad/s]", "lateral velocity [m/s]", "wheel angle [rad]")


def save_figure(guess: Vehicle, vehicle: Vehicle, found: Fit, path: Path) -> None:
    parts = {"used for the fit": found.used, "not used for the fit": found.held_out}
    pieces = {
        title: max(each, key=lambda piece: piece.measured.yaw_rate.std())
        for title, each in parts.items()
        if each
    }
    shown = [True, vehicle.noise.lateral_velocity is not None, found.used[0].has_angle]
    signals = [index for index, is_shown in enumerate(shown) if is_shown]
    figure = Figure(figsize=(12, 1.5 + 2.2 * len(signals)), layout="constrained")
    grid = figure.subplots(len(signals), len(pieces), sharex="col", squeeze=False)
    for column, (title, piece) in zip(grid.T, pieces.items(), strict=True):
        time, counted = piece.track.time[piece.counted], piece.counted
        guessed, fitted = piece.simulate(guess)[0], piece.simulate(vehicle)[0]
        for axes, index in zip(column, signals, strict=True):
            axes.plot(
                time, piece.measured[index][counted], ".", color=LIMIT, ms=3, label="measured"
            )
            axes.plot(time, fitted[index][counted], color=TUBE, lw=1.4, label="calibrated")
            axes.set(ylabel=_LABELS[index], xlim=time[[0, -1]], ymargin=0.25)
            axes.set_ylim(axes.get_ylim())  # a poor guess may leave the picture
            axes.plot(time, guessed[index][counted], "--", color=OPTIMAL, lw=1, label="guess")
        column[0].set_title(title)
        column[-1].set_xlabel("time [s]")
    grid[0, 0].legend(ncol=3, loc="upper right")
    write_figure(figure, path)
