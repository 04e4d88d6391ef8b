"""The linear inverted pendulum, ẍ = ω²x (section 2 of the paper).

x [m] is the centre of mass ahead of the stance foot and v [m/s] its speed. `reach` is μh, the
farthest the centre of mass may be from the stance foot without slipping.
"""

import math

from ...common.compiled import compiled

SLIDING_SUBSTEPS = 32


@compiled
def step_matrix(omega: float, time: float) -> tuple[float, float, float]:
    """A₁₁ (which equals A₂₂), A₁₂ and A₂₁ of the map over a step of this duration."""
    growth = math.exp(omega * time)
    cosh, sinh = (growth + 1 / growth) / 2, (growth - 1 / growth) / 2
    return cosh, sinh / omega, sinh * omega


@compiled
def flow(omega: float, x: float, v: float, time: float) -> tuple[float, float]:
    """The state after `time` on one foot."""
    a11, a12, a21 = step_matrix(omega, time)
    return a11 * x + a12 * v, a21 * x + a11 * v


@compiled
def limit_cycle(omega: float, length: float, time: float) -> tuple[float, float]:
    """The state with which every step of the steady gait (L, T) starts."""
    return -length / 2, length / 2 * omega / math.tanh(omega * time / 2)


@compiled
def times_within(omega: float, value: float, rate: float, bound: float) -> tuple[float, float]:
    """First and last time at which a solution of f̈ = ω²f has |f| ≤ bound.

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
    """The state after `time` when the force saturates at μmg, and the largest |x| on the way.

    Beyond ±reach the acceleration is constant. A step has at most three phases: coming in from
    beyond, swinging inside, and leaving for good.
    """
    start, most = abs(x), omega * omega * reach
    if abs(x) > reach:
        side = math.copysign(1.0, x)
        inward = -side * v
        entry_speed_squared = inward * inward - 2 * most * (abs(x) - reach)
        entry = math.inf
        if inward > 0 and entry_speed_squared > 0:
            entry = (inward - math.sqrt(entry_speed_squared)) / most
        x, v = _accelerate(x, v, side * most, min(entry, time))
        if entry >= time:
            return x, v, max(start, abs(x))
        time -= entry
    end_x, end_v = flow(omega, x, v, time)
    if abs(end_x) > reach:
        inside = max(times_within(omega, x, v, reach)[1], 0.0)
        x, v = flow(omega, x, v, inside)
        end_x, end_v = _accelerate(x, v, math.copysign(most, x), time - inside)
    return end_x, end_v, max(start, abs(end_x))


@compiled
def slipping_glide(
    omega: float, radius: float, offset: complex, speed: complex, time: float
) -> tuple[complex, complex, float]:
    """`slipping_flow` over the floor, with states as x + iy and a force that saturates in a disc.

    Off the line y = 0 a sliding foot has no closed form, so that is integrated.
    """
    if offset.imag == 0 and speed.imag == 0:
        x, v, farthest = slipping_flow(omega, radius, offset.real, speed.real, time)
        return complex(x), complex(v), farthest
    a11, a12, a21 = step_matrix(omega, time)
    end, farthest = a11 * offset + a12 * speed, abs(offset)
    if max(farthest, abs(end)) <= radius:
        return end, a21 * offset + a11 * speed, max(farthest, abs(end))
    dt = time / SLIDING_SUBSTEPS
    for _ in range(SLIDING_SUBSTEPS):  # the leapfrog
        offset += speed * (dt / 2)
        speed += offset * (omega**2 * min(radius / max(abs(offset), 1e-12), 1.0) * dt)
        offset += speed * (dt / 2)
        farthest = max(farthest, abs(offset))
    return offset, speed, farthest


@compiled
def _accelerate(x: float, v: float, acceleration: float, time: float) -> tuple[float, float]:
    return x + v * time + acceleration * time * time / 2, v + acceleration * time
