<!-- The paper's 50 kg biped, given a body: a heavy torso on two light legs. -->
<mujoco model="biped">
  <include file="scene.xml"/>
  <option timestep="0.002"/>

  <!-- How this robot walks. docs/architecture.md explains each number. -->
  <custom>
    <numeric name="com_height" data="1"/>
    <numeric name="max_step_length" data="1"/>
    <numeric name="step_time_range" data="0.2 0.7"/>
    <!-- Beyond this, the fastest gaits swing the legs harder than the sole can balance. -->
    <numeric name="max_offset" data="0.44"/>
    <!-- With the speed held down, as the shield's reserve holds it, the body bears more. -->
    <numeric name="slow_offset" data="0.5"/>
    <numeric name="command" data="0.6 0.4"/>
    <numeric name="max_push" data="45"/>
  </custom>

  <default>
    <!-- Three timesteps: the stiffest floor that this timestep resolves well. -->
    <pair solref="0.006 1"/>
    <default class="hip">
      <joint range="-1.6 2.2" armature="0.05"/>
      <motor ctrlrange="-300 300"/>
    </default>
    <default class="knee">
      <joint range="-2.5 0" armature="0.05"/>
      <motor ctrlrange="-400 400"/>
    </default>
    <default class="ankle">
      <joint range="-1 1.5" armature="0.05"/>
      <motor ctrlrange="-100 100"/>
    </default>
    <default class="motor">
      <geom type="cylinder" size="0.065 0.055" zaxis="0 1 0" material="dark"/>
    </default>
    <default class="thigh">
      <geom type="capsule" size="0.052" fromto="0 0 0 0 0 -0.53"/>
    </default>
    <default class="shank">
      <geom type="capsule" size="0.036" fromto="0 0 0 0 0 -0.52"/>
    </default>
    <default class="shoe">
      <geom type="box" size="0.145 0.05 0.02" pos="0 0 -0.04" material="dark"/>
    </default>
    <!-- In a plane a flat sole is a line: a thin capsule touches at heel and toe. -->
    <default class="sole">
      <geom type="capsule" size="0.005" fromto="-0.14 0 -0.055 0.14 0 -0.055" group="3"/>
    </default>
  </default>

  <worldbody>
    <!-- The torso's frame is at the hip, and its slides read the hip's world position. -->
    <body name="torso" pos="0 0 1.12">
      <joint name="forward" type="slide" axis="1 0 0"/>
      <joint name="up" type="slide" axis="0 0 1" ref="1.12"/>
      <joint name="pitch"/>
      <inertial mass="44" pos="0 0 0.21" diaginertia="2.6 2.4 0.7"/>
      <geom name="pelvis" type="capsule" size="0.09" fromto="0 0 0 0 0 0.15" material="dark"/>
      <geom name="chest" type="ellipsoid" size="0.15 0.18 0.24" pos="0 0 0.33" material="shell"/>
      <geom name="battery" type="box" size="0.05 0.11 0.13" pos="-0.14 0 0.35" material="right"/>
      <geom name="head" type="sphere" size="0.105" pos="0.01 0 0.67" material="shell"/>
      <geom name="visor" type="ellipsoid" size="0.082 0.112 0.04" pos="0.04 0 0.68" material="dark"/>

      <body name="left_thigh" pos="0 0.11 0">
        <joint name="left_hip" class="hip"/>
        <inertial mass="2" pos="0 0 -0.15" diaginertia="0.045 0.045 0.003"/>
        <geom name="left_hip_motor" class="motor"/>
        <geom name="left_thigh" class="thigh" material="left"/>
        <body name="left_shank" pos="0 0 -0.53">
          <joint name="left_knee" class="knee"/>
          <inertial mass="0.6" pos="0 0 -0.2" diaginertia="0.015 0.015 0.001"/>
          <geom name="left_knee_motor" class="motor"/>
          <geom name="left_shank" class="shank" material="left"/>
          <body name="left_foot" pos="0 0 -0.53">
            <joint name="left_ankle" class="ankle"/>
            <inertial mass="0.4" pos="0 0 -0.03" diaginertia="0.015 0.015 0.015"/>
            <geom name="left_shoe" class="shoe"/>
            <geom name="left_sole" class="sole"/>
          </body>
        </body>
      </body>

      <body name="right_thigh" pos="0 -0.11 0">
        <joint name="right_hip" class="hip"/>
        <inertial mass="2" pos="0 0 -0.15" diaginertia="0.045 0.045 0.003"/>
        <geom name="right_hip_motor" class="motor"/>
        <geom name="right_thigh" class="thigh" material="right"/>
        <body name="right_shank" pos="0 0 -0.53">
          <joint name="right_knee" class="knee"/>
          <inertial mass="0.6" pos="0 0 -0.2" diaginertia="0.015 0.015 0.001"/>
          <geom name="right_knee_motor" class="motor"/>
          <geom name="right_shank" class="shank" material="right"/>
          <body name="right_foot" pos="0 0 -0.53">
            <joint name="right_ankle" class="ankle"/>
            <inertial mass="0.4" pos="0 0 -0.03" diaginertia="0.015 0.015 0.015"/>
            <geom name="right_shoe" class="shoe"/>
            <geom name="right_sole" class="sole"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
