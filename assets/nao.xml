<!-- A planar Nao with the paper's six joints. Masses, link lengths and the sole are those of the
     V5 URDF in ros-naoqi/nao_robot; the pelvis and hip blocks count as torso. Centres of mass,
     inertias, armature and joint ranges are our estimates. -->
<mujoco model="nao">
  <include file="scene.xml"/>
  <option timestep="0.001"/>

  <!-- How this robot walks. docs/architecture.md explains each number. -->
  <custom>
    <!-- The paper gives no height; its 0.173 m/s at touchdown implies this one. -->
    <numeric name="com_height" data="0.22"/>
    <numeric name="max_step_length" data="0.16"/>
    <numeric name="step_time_range" data="0.15 0.7"/>
    <numeric name="max_offset" data="0.05"/>
    <numeric name="command" data="0.06 0.6"/>
    <numeric name="max_push" data="0.6"/>
  </custom>

  <!-- 7.78 N·m is the pitch motors' stall torque in Aldebaran's V3.2 manual. The URDF's
       3.02 N·m cannot hold the crouch that a height of 0.22 m needs. -->
  <default>
    <pair solref="0.003 1"/>
    <motor ctrlrange="-7.78 7.78"/>
    <default class="hip">
      <joint range="-0.9 1.9" armature="0.001"/>
    </default>
    <default class="knee">
      <joint range="-2.3 0" armature="0.001"/>
    </default>
    <default class="ankle">
      <joint range="-0.9 1.6" armature="0.001"/>
    </default>
    <default class="motor">
      <geom type="cylinder" size="0.026 0.027" zaxis="0 1 0" material="dark"/>
    </default>
    <default class="thigh">
      <geom type="capsule" size="0.024" fromto="0 0 0 0 0 -0.1"/>
    </default>
    <default class="shank">
      <geom type="capsule" size="0.022" fromto="0 0 0 0 0 -0.103"/>
    </default>
    <default class="shoe">
      <geom type="box" size="0.08 0.035 0.013" pos="0.02 0 -0.032" material="dark"/>
    </default>
    <default class="sole">
      <geom type="capsule" size="0.001" fromto="-0.06 0 -0.044 0.1 0 -0.044" group="3"/>
    </default>
  </default>

  <worldbody>
    <body name="torso" pos="0 0 0.248">
      <joint name="forward" type="slide" axis="1 0 0"/>
      <joint name="up" type="slide" axis="0 0 1" ref="0.248"/>
      <joint name="pitch"/>
      <inertial mass="3.311" pos="0 0 0.1" diaginertia="0.03 0.025 0.01"/>
      <geom name="pelvis" type="capsule" size="0.033" fromto="0 0 0.01 0 0 0.05" material="dark"/>
      <geom name="chest" type="ellipsoid" size="0.052 0.07 0.075" pos="0 0 0.11" material="shell"/>
      <geom name="head" type="sphere" size="0.052" pos="0.003 0 0.23" material="shell"/>
      <geom name="visor" type="ellipsoid" size="0.04 0.056 0.018" pos="0.018 0 0.235" material="dark"/>

      <body name="left_thigh" pos="0 0.05 0">
        <joint name="left_hip" class="hip"/>
        <inertial mass="0.39" pos="0 0 -0.054" diaginertia="0.0006 0.0006 0.0003"/>
        <geom name="left_hip_motor" class="motor"/>
        <geom name="left_thigh" class="thigh" material="left"/>
        <body name="left_shank" pos="0 0 -0.1">
          <joint name="left_knee" class="knee"/>
          <inertial mass="0.301" pos="0 0 -0.049" diaginertia="0.0005 0.0005 0.0002"/>
          <geom name="left_knee_motor" class="motor"/>
          <geom name="left_shank" class="shank" material="left"/>
          <body name="left_foot" pos="0 0 -0.103">
            <joint name="left_ankle" class="ankle"/>
            <inertial mass="0.306" pos="0.014 0 -0.015" diaginertia="0.0003 0.0007 0.0007"/>
            <geom name="left_shoe" class="shoe"/>
            <geom name="left_sole" class="sole"/>
          </body>
        </body>
      </body>

      <body name="right_thigh" pos="0 -0.05 0">
        <joint name="right_hip" class="hip"/>
        <inertial mass="0.39" pos="0 0 -0.054" diaginertia="0.0006 0.0006 0.0003"/>
        <geom name="right_hip_motor" class="motor"/>
        <geom name="right_thigh" class="thigh" material="right"/>
        <body name="right_shank" pos="0 0 -0.1">
          <joint name="right_knee" class="knee"/>
          <inertial mass="0.301" pos="0 0 -0.049" diaginertia="0.0005 0.0005 0.0002"/>
          <geom name="right_knee_motor" class="motor"/>
          <geom name="right_shank" class="shank" material="right"/>
          <body name="right_foot" pos="0 0 -0.103">
            <joint name="right_ankle" class="ankle"/>
            <inertial mass="0.306" pos="0.014 0 -0.015" diaginertia="0.0003 0.0007 0.0007"/>
            <geom name="right_shoe" class="shoe"/>
            <geom name="right_sole" class="sole"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
