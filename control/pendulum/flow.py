"""The linear inverted pendulum, ẍ = ω²x (section 2 of the paper).

x [m] is how far the centre of mass is ahead of the stance foot, and v [m/s] is its speed. `reach`
is μh, the farthest the centre of mass may be from the stance foot without slipping. Here h is its
height, μ is the friction, and ω = √(g/h). A step has a length L and a duration T.
"""

import math

from ...common.compiled import compiled

SLIDING_SUBSTEPS = 32


@compiled
def step_matrix(omega: float, time: float) -> tuple[float, float, float]:
    """Return A₁₁ (= A₂₂), A₁₂ and A₂₁ of the state transition matrix over this duration."""
    growth = math.exp(omega * time)
    cosh, sinh = (growth + 1 / growth) / 2, (growth - 1 / growth) / 2
    return cosh, sinh / omega, sinh * omega


@compiled
def flow(omega: float, x: float, v: float, time: float) -> tuple[float, float]:
    """Return the state (x, v) after `time` seconds on one foot."""
    a11, a12, a21 = step_matrix(omega, time)
    return a11 * x + a12 * v, a21 * x + a11 * v


@compiled
def limit_cycle(omega: float, length: float, time: float) -> tuple[float, float]:
    """Return the state (x, v) with which every step of the steady gait (L, T) starts."""
    return -length / 2, length / 2 * omega / math.tanh(omega * time / 2)


@compiled
def times_within(omega: float, value: float, rate: float, bound: float) -> tuple[float, float]:
    """Return the first and the last time at which a solution of f̈ = ω²f has |f| ≤ bound.

    Both x and v are such solutions. The first time may be negative and the last infinite. If the
    solution never comes that close to zero, the first exceeds the last.
    """
    rising, falling = value + rate / omega, value - rate / omega
    discriminant = bound * bound - rising * falling
    if not discriminant >= 0:
        return math.inf, -math.inf
    root = bound + math.sqrt(discriminant)
    return math.log(abs(falling) / root) / omega, math.log(root / abs(rising)) / omega


@compiled
def slipping_flow(
    omega: float, reach: float, x: float, v: float, time: float
) -> tuple[float, float, float]:
    """Return x and v after `time`, and the largest |x| on the way, if the force saturates at μmg.

    While |x| exceeds `reach`, the acceleration is constant. A step has at most three phases:
    sliding inward from beyond `reach`, moving as the pendulum within it, and sliding outward.
    """
    start_distance = abs(x)
    max_acceleration = omega * omega * reach
    if abs(x) > reach:
        side = math.copysign(1.0, x)
        inward_speed = -side * v
        entry_speed_squared = inward_speed * inward_speed - 2 * max_acceleration * (abs(x) - reach)
        entry_time = math.inf
        if inward_speed > 0 and entry_speed_squared > 0:
            entry_time = (inward_speed - math.sqrt(entry_speed_squared)) / max_acceleration
        x, v = _accelerate(x, v, side * max_acceleration, min(entry_time, time))
        if entry_time >= time:
            return x, v, max(start_distance, abs(x))
        time -= entry_time
    end_x, end_v = flow(omega, x, v, time)
    if abs(end_x) > reach:
        exit_time = max(times_within(omega, x, v, reach)[1], 0.0)
        x, v = flow(omega, x, v, exit_time)
        end_x, end_v = _accelerate(x, v, math.copysign(max_acceleration, x), time - exit_time)
    return end_x, end_v, max(start_distance, abs(end_x))


@compiled
def slipping_flow_2d(
    omega: float, radius: float, offset: complex, speed: complex, time: float
) -> tuple[complex, complex, float]:
    """`slipping_flow` in two dimensions: states are x + iy, and the force saturates in a disc.

    Unless the motion stays on the line y = 0, sliding has no closed form and is integrated.
    """
    if offset.imag == 0 and speed.imag == 0:
        x, v, farthest = slipping_flow(omega, radius, offset.real, speed.real, time)
        return complex(x), complex(v), farthest
    a11, a12, a21 = step_matrix(omega, time)
    end = a11 * offset + a12 * speed
    farthest = abs(offset)
    if max(farthest, abs(end)) <= radius:
        return end, a21 * offset + a11 * speed, max(farthest, abs(end))
    dt = time / SLIDING_SUBSTEPS
    for _ in range(SLIDING_SUBSTEPS):  # leapfrog integration
        offset += speed * (dt / 2)
        speed += offset * (omega**2 * min(radius / max(abs(offset), 1e-12), 1.0) * dt)
        offset += speed * (dt / 2)
        farthest = max(farthest, abs(offset))
    return offset, speed, farthest


@compiled
def _accelerate(x: float, v: float, acceleration: float, time: float) -> tuple[float, float]:
    return x + v * time + acceleration * time * time / 2, v + acceleration * time
