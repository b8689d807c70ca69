"""How well a measurement tells the settled pose at the time when a new command starts to act."""

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.model import THETA, P
from cctmpc_ros.road.proof.vertex_models import SPARE, VertexModels


class StateError:
    """Arrays over the filter's speeds. A measurement is carried through its age and dead time.

    Attributes:
        pace, yaw_gain: The speed, and the yaw rate for a radian of correction, that it is carried
            at.
        error: On that of `(p, theta)`. The error of `p` grows by `slope * |theta|`.
        engaged: The same, once the wheels have forgotten the measured angle that they engaged at.
        fresh: That again, for a state of no age. The error is convex in the age.
        wander: On the change of `theta` from one tick to the next, less what the wheels explain.
        bulge: How far `p` can be beyond its values at both ends, on the way.
        lead: On the distance from the car to the place of `p`.
    """

    def __init__(self, models: VertexModels) -> None:
        steering, commands = models.steering, models.steering.commands
        model, actuator, noise = commands.model, commands.actuator, commands.vehicle.noise
        self._models, self._commands, self._model = models, commands, model
        wheel = steering.wheel[models.level]
        time = actuator.dead_time + noise.age
        true = commands.true_speeds(steering.speeds, time / 2)
        gains = true / model.angle(true)
        self.pace, fastest = (true[:, 0] + true[:, 2]) / 2, true[:, 2]
        least, greatest = gains.min(1), gains.max(1) * models.steepening
        self.yaw_gain = (least + greatest) / 2
        self.lead, distance = fastest * actuator.dead_time + models.lead.max(1), fastest * time

        turning = np.maximum(true * models.turning, true * models.turning[:, 1:2]).max(1)
        turning += (greatest - least) / 2 * wheel
        steered = time * self.yaw_gain * wheel
        # Of the wheel angle, only each period's mean is known.
        unsteady = self.yaw_gain * wheel * actuator.period**2 / (2 * actuator.lag)
        sensors = self._sensor_error(self.pace * time) + models.misread
        slip = np.maximum(models.stretch, models.shrink)
        right, assumed = map(model.settling_distance, self._measured_speeds())
        misplaced = np.abs(right - assumed).max(1)
        self.slope = SPARE * ((fastest - self.pace) * time + distance * slip + misplaced)

        def error(carried: float, wheel_error: float) -> Array:
            wheels = unsteady + greatest * wheel_error * (time + actuator.lag)
            askew = models.drift + models.misread[:, THETA] + carried * turning / 2 + wheels
            theta = SPARE * (sensors[:, THETA] + carried * turning + wheels)
            p = SPARE * (sensors[:, P] + fastest * carried * askew) + self.slope * (theta + steered)
            return np.column_stack([p, theta])

        self.error = error(time, noise.steering_angle)
        self.engaged = error(time, 0.0)
        self.fresh = error(actuator.dead_time, 0.0)
        rates = models.true / models.angle
        misjudged = np.maximum(
            rates.max(1) * models.steepening - self.yaw_gain, self.yaw_gain - rates.min(1)
        )
        wander = misjudged * wheel + (self.yaw_gain + misjudged) * noise.steering_angle
        wander += models.true.max(1) * models.turning.max(1)
        self.wander = SPARE * actuator.period * wander
        self.bulge = distance * (steered + time * turning) / 8 + distance * models.drift

    def steady_running(self) -> Array:
        """On the measured `(v_y, yaw rate)` less their steady values, while the wheels rest."""
        models, model, noise = self._models, self._model, self._commands.vehicle.noise
        true, measured = self._measured_speeds()
        rows = np.tile(np.eye(2), (*true.shape, 1, 1))
        pushed = models.rest.deviation(rows, true, models.level, correcting=False)
        right, assumed = (
            model.steady(v)[..., 1:3] / model.angle(v)[..., None] for v in (true, measured)
        )
        wrong_speed = np.abs(right - assumed) * models.steering.largest[:, None, None]
        sensors = np.abs(right) * noise.steering_angle + [
            noise.lateral_velocity or 0,
            noise.yaw_rate,
        ]
        return np.asarray(SPARE * (pushed + wrong_speed + sensors).max(1))

    def extent(self) -> Array:
        """On the true `(v_y, heading, yaw rate)`."""
        models, true = self._models, self._models.true
        curvature = models.steering.curvature[models.level]
        steady = np.abs(self._model.steady(true)[..., 1:3]) * curvature[:, None, None]
        rows = np.tile(np.eye(2), (*true.shape, 1, 1))
        most = SPARE * (models.rest.deviation(rows, true, models.level) + steady)
        heading = self._commands.budgets.course + (most[..., 0] / true).max(1)
        return np.column_stack([most[..., 0].max(1), heading, most[..., 1].max(1)])

    def _measured_speeds(self) -> tuple[Array, Array]:
        """The extremes of the true speed when the state was measured, and of its measurement."""
        commands, noise = self._commands, self._commands.vehicle.noise
        true = commands.true_speeds(self._models.steering.speeds, noise.age)[:, [0, 0, 2, 2]]
        return true, np.maximum(
            true + noise.speed * np.array([-1, 1, -1, 1]), commands.budgets.slowest
        )

    def _sensor_error(self, farthest: Array) -> Array:
        """Rows are carried ahead before they are bounded, since their two parts partly cancel."""
        models, model, commands = self._models, self._model, self._commands
        noise, speeds = commands.vehicle.noise, models.steering.speeds
        curvature, twist = (
            bound[models.level, :, None, None]
            for bound in (models.steering.curvature, models.steering.twist)
        )
        true, measured = self._measured_speeds()
        poses = []
        for pose in (model.settled(true)[0], model.settled(measured)[0]):
            carried = pose[..., P, :] + farthest[:, None, None] * pose[..., THETA, :]
            poses.append(np.concatenate([pose, carried[..., None, :]], -2))
        right, assumed = poses
        # The part that goes with `theta` is in `slope`.
        wrong = right - assumed
        wrong = wrong[..., 2:] - wrong[..., 1:2] * right[..., THETA, None, 2:]
        if noise.lateral_velocity is None:  # it is taken to be the steady bend's
            wrong[..., 0] += assumed[..., 2]
            assumed[..., 2] = 0
        steady = model.steady(measured)[..., :3, None]
        wrong_bend = model.steady(true)[..., :3, None] - steady
        # The bend is read where the car is now, though the state is older.
        wrong_place = speeds[:, None, None] * noise.age + commands.place_error
        given = [noise.lateral_offset, noise.heading, noise.lateral_velocity or 0, noise.yaw_rate]
        errors = (
            np.abs(assumed) @ given
            + models.rest.deviation(wrong, true, models.level)
            + np.abs(assumed[..., 1:] @ wrong_bend)[..., 0] * curvature
            + np.abs(assumed[..., 1:] @ steady)[..., 0] * twist * wrong_place
        ).max(1)
        return np.column_stack([np.maximum(errors[:, P], errors[:, 2]), errors[:, THETA]])
