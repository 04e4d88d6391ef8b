"""The paper's controller with no env, as on a robot: one call at each touchdown."""

import math

from slippery_biped import FootstepController, Limits

controller = FootstepController(Limits(height=1.0, min_time=0.15), friction_margin=0.9)
omega = math.sqrt(9.8 / 1.0)
# x is how far the centre of mass is ahead of the stance foot [m], and v is its speed [m/s].
# The 50 kg robot lands in its steady gait, at 1.1274 m/s, and has just been pushed with 45 N·s.
x, v, memory = -0.2, 1.1274 + 45 / 50, 0.0

for _ in range(12):
    step = controller(x, v, friction=0.3, gait=(0.4, 0.4), memory=memory)
    print(f"L = {step.length:.3f} m, T = {step.time:.3f} s ({step.rule})")

    # A robot would now take the step and estimate its state. Here the pendulum model does that.
    cosh, sinh = math.cosh(omega * step.time), math.sinh(omega * step.time)
    x, v = x * cosh + v * sinh / omega - step.length, x * omega * sinh + v * cosh
    memory = step.memory
