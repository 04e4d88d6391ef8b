<!-- Unitree's G1 with 29 joints, revision 1.0.
     Masses, inertias, joint places, ranges and torque limits are Unitree Robotics' published figures
     (unitreerobotics/unitree_rl_gym, BSD 3-Clause). Armature, dry friction and the arms' pose are
     those of MuJoCo Menagerie's unitree_g1. Here every frame is level when all joints are at zero.
     The shapes are our own, and only the soles touch the floor. g1.toml has its measured limits. -->
<mujoco model="g1">
  <compiler angle="radian" inertiafromgeom="false"/>

  <default>
    <joint armature="0.01" frictionloss="0.3"/>
    <geom contype="0" conaffinity="0"/>
  </default>

  <asset>
    <material name="shell" rgba="0.78 0.8 0.83 1"/>
    <material name="dark" rgba="0.16 0.17 0.2 1"/>
    <material name="light" rgba="0.2 0.75 1 1"/>
  </asset>

  <worldbody>
    <body name="pelvis" pos="0 0 0.793">
      <freejoint name="base"/>
      <inertial mass="3.813" pos="0 0 -0.07605" fullinertia="0.01055 0.009309 0.007918 0 2.1e-06 0"/>
      <!-- The two IMUs, where Unitree's descriptions put them. Name one with imu=. -->
      <site name="imu_in_pelvis" pos="0.04525 0 -0.08339" group="5"/>
      <geom name="pelvis" type="ellipsoid" size="0.062 0.075 0.075" pos="0 0 -0.075" material="dark"/>
      <body name="left_hip_pitch_link" pos="0 0.064452 -0.1027">
        <joint name="left_hip_pitch_joint" axis="0 1 0" range="-2.5307 2.8798"/>
        <inertial mass="1.35" pos="0.00274 0.04779 -0.02606" fullinertia="0.001811 0.001419 0.001281 3.68e-05 -3.44e-05 0.000171"/>
        <geom name="left_hip" type="cylinder" size="0.047 0.035" pos="0 0.04 -0.005" zaxis="0 1 0" material="dark"/>
        <body name="left_hip_roll_link" pos="0 0.052 -0.030465">
          <joint name="left_hip_roll_joint" axis="0.9847 0 0.174" range="-0.5236 2.9671"/>
          <inertial mass="1.52" pos="0.04466 -0.00105 -0.0814" fullinertia="0.002489 0.002412 0.001547 -6.944e-06 -0.0002441 1.746e-05"/>
          <geom name="left_upper_thigh" type="capsule" size="0.045" fromto="0.015 0 -0.03 0.025 0 -0.12" material="shell"/>
          <body name="left_hip_yaw_link" pos="0.046218 0 -0.11788">
            <joint name="left_hip_yaw_joint" axis="-0.174 0 0.9847" range="-2.7576 2.7576"/>
            <inertial mass="1.702" pos="-0.03059 -0.01098 -0.15852" fullinertia="0.006519 0.007612 0.002408 -0.0004098 -0.001799 -0.0007906"/>
            <geom name="left_thigh" type="capsule" size="0.046" fromto="0 0 -0.02 -0.04 0 -0.165" material="shell"/>
            <body name="left_knee_link" pos="-0.04622 0.002149 -0.18826">
              <joint name="left_knee_joint" axis="0 1 0" range="-0.087267 2.8798"/>
              <inertial mass="1.932" pos="0.00546 0.00396 -0.12074" fullinertia="0.01133 0.01128 0.001517 4.817e-05 -4.49e-05 -0.0007146"/>
              <geom name="left_knee" type="cylinder" size="0.04 0.04" zaxis="0 1 0" material="dark"/>
              <geom name="left_calf" type="ellipsoid" size="0.046 0.04 0.125" pos="0.002 0 -0.115" material="shell"/>
              <geom name="left_shin" type="capsule" size="0.024" fromto="0 0 -0.15 0 0 -0.285" material="shell"/>
              <body name="left_ankle_pitch_link" pos="0 -9.4e-05 -0.30001">
                <joint name="left_ankle_pitch_joint" axis="0 1 0" range="-0.87267 0.5236"/>
                <inertial mass="0.074" pos="-0.00727 0 0.01114" fullinertia="8.4e-06 1.89e-05 1.26e-05 0 -2.9e-06 0"/>
                <body name="left_ankle_roll_link" pos="0 0 -0.017558">
                  <joint name="left_ankle_roll_joint" axis="1 0 0" range="-0.2618 0.2618"/>
                  <inertial mass="0.608" pos="0.0265 0 -0.01642" fullinertia="0.0002231 0.001616 0.001667 2e-07 8.91e-05 -1e-07"/>
                  <geom name="left_sole" type="box" size="0.09 0.0275 0.008" pos="0.035 0 -0.027" contype="1" conaffinity="1" material="dark"/>
                  <geom name="left_shoe" type="ellipsoid" size="0.075 0.0275 0.026" pos="0.025 0 -0.012" material="dark"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
      <body name="right_hip_pitch_link" pos="0 -0.064452 -0.1027">
        <joint name="right_hip_pitch_joint" axis="0 1 0" range="-2.5307 2.8798"/>
        <inertial mass="1.35" pos="0.00274 -0.04779 -0.02606" fullinertia="0.001811 0.001419 0.001281 -3.68e-05 -3.44e-05 -0.000171"/>
        <geom name="right_hip" type="cylinder" size="0.047 0.035" pos="0 -0.04 -0.005" zaxis="0 1 0" material="dark"/>
        <body name="right_hip_roll_link" pos="0 -0.052 -0.030465">
          <joint name="right_hip_roll_joint" axis="0.9847 0 0.174" range="-2.9671 0.5236"/>
          <inertial mass="1.52" pos="0.04466 0.00105 -0.0814" fullinertia="0.002489 0.002412 0.001547 6.944e-06 -0.0002441 -1.746e-05"/>
          <geom name="right_upper_thigh" type="capsule" size="0.045" fromto="0.015 0 -0.03 0.025 0 -0.12" material="shell"/>
          <body name="right_hip_yaw_link" pos="0.046218 0 -0.11788">
            <joint name="right_hip_yaw_joint" axis="-0.174 0 0.9847" range="-2.7576 2.7576"/>
            <inertial mass="1.702" pos="-0.03059 0.01098 -0.15852" fullinertia="0.006519 0.007612 0.002408 0.0004098 -0.001799 0.0007906"/>
            <geom name="right_thigh" type="capsule" size="0.046" fromto="0 0 -0.02 -0.04 0 -0.165" material="shell"/>
            <body name="right_knee_link" pos="-0.04622 -0.002149 -0.18826">
              <joint name="right_knee_joint" axis="0 1 0" range="-0.087267 2.8798"/>
              <inertial mass="1.932" pos="0.00546 -0.00396 -0.12074" fullinertia="0.01133 0.01128 0.001517 -4.824e-05 4.49e-05 0.0007146"/>
              <geom name="right_knee" type="cylinder" size="0.04 0.04" zaxis="0 1 0" material="dark"/>
              <geom name="right_calf" type="ellipsoid" size="0.046 0.04 0.125" pos="0.002 0 -0.115" material="shell"/>
              <geom name="right_shin" type="capsule" size="0.024" fromto="0 0 -0.15 0 0 -0.285" material="shell"/>
              <body name="right_ankle_pitch_link" pos="0 9.4e-05 -0.30001">
                <joint name="right_ankle_pitch_joint" axis="0 1 0" range="-0.87267 0.5236"/>
                <inertial mass="0.074" pos="-0.00727 0 0.01114" fullinertia="8.4e-06 1.89e-05 1.26e-05 0 -2.9e-06 0"/>
                <body name="right_ankle_roll_link" pos="0 0 -0.017558">
                  <joint name="right_ankle_roll_joint" axis="1 0 0" range="-0.2618 0.2618"/>
                  <inertial mass="0.608" pos="0.0265 0 -0.01642" fullinertia="0.0002231 0.001616 0.001667 -2e-07 8.91e-05 1e-07"/>
                  <geom name="right_sole" type="box" size="0.09 0.0275 0.008" pos="0.035 0 -0.027" contype="1" conaffinity="1" material="dark"/>
                  <geom name="right_shoe" type="ellipsoid" size="0.075 0.0275 0.026" pos="0.025 0 -0.012" material="dark"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
      <body name="waist_yaw_link" pos="0 0 0">
        <joint name="waist_yaw_joint" axis="0 0 1" range="-2.618 2.618"/>
        <inertial mass="0.214" pos="0.00349 0.00023 0.01803" fullinertia="0.0001067 0.0001042 0.0001625 2.703e-06 -7.631e-06 -2.01e-07"/>
        <geom name="waist" type="capsule" size="0.045" fromto="0 0 0 0 0 0.07" material="dark"/>
        <body name="waist_roll_link" pos="-0.003964 0 0.044">
          <joint name="waist_roll_joint" axis="1 0 0" range="-0.52 0.52"/>
          <inertial mass="0.086" pos="0 2e-05 0" fullinertia="7.079e-06 6.339e-06 8.245e-06 0 0 0"/>
          <body name="torso_link" pos="0 0 0">
            <joint name="waist_pitch_joint" axis="0 1 0" range="-0.52 0.52"/>
            <site name="imu_in_torso" pos="-0.03959 -0.00224 0.14792" group="5"/>
            <inertial mass="7.818" pos="0.00203 0.00034 0.18457" fullinertia="0.1217 0.1098 0.02752 3.111e-05 -0.003742 -1.551e-05"/>
            <geom name="belly" type="ellipsoid" size="0.065 0.082 0.11" pos="0.003 0 0.115" material="shell"/>
            <geom name="chest" type="ellipsoid" size="0.078 0.112 0.1" pos="0.003 0 0.205" material="shell"/>
            <geom name="neck" type="capsule" size="0.028" fromto="0 0 0.29 0 0 0.33" material="dark"/>
            <geom name="head" type="ellipsoid" size="0.072 0.064 0.088" pos="0.008 0 0.395" material="dark"/>
            <geom name="visor" type="ellipsoid" size="0.048 0.052 0.062" pos="0.038 0 0.395" material="light"/>
            <geom name="face" type="ellipsoid" size="0.046 0.044 0.054" pos="0.043 0 0.395" material="dark"/>
            <body name="left_shoulder_pitch_link" pos="0.003956 0.10022 0.24778">
              <joint name="left_shoulder_pitch_joint" axis="0.0002 0.9612 0.2757" range="-3.0892 2.6704"/>
              <inertial mass="0.718" pos="1e-05 0.03771 -0.00128" fullinertia="0.0004291 0.0004387 0.0004373 -1.06e-05 3.621e-06 2.712e-05"/>
              <geom name="left_shoulder" type="sphere" size="0.044" pos="0 0.035 0" material="shell"/>
              <body name="left_shoulder_roll_link" pos="8e-06 0.04034 -0.002819">
                <joint name="left_shoulder_roll_joint" axis="1 -0.0002 -0.0001" range="-1.5882 2.2515"/>
                <inertial mass="0.643" pos="-0.00023 0.00727 -0.06324" fullinertia="0.0006177 0.0006912 0.0003894 -9.87e-07 8.686e-06 -5.284e-06"/>
                <geom name="left_upper_arm" type="capsule" size="0.034" fromto="0 0 -0.02 0 0.006 -0.12" material="shell"/>
                <body name="left_shoulder_yaw_link" pos="-4e-06 0.006246 -0.1032">
                  <joint name="left_shoulder_yaw_joint" axis="0.0001 -0.0001 1" range="-2.618 2.618"/>
                  <inertial mass="0.734" pos="0.01077 -0.00295 -0.07201" fullinertia="0.0009988 0.00106 0.0004354 7.902e-06 0.0001412 -2.859e-05"/>
                  <geom name="left_elbow" type="capsule" size="0.029" fromto="0 0 -0.03 0.016 0 -0.08" material="dark"/>
                  <body name="left_elbow_link" pos="0.015779 2e-06 -0.080519">
                    <joint name="left_elbow_joint" axis="0.0002 1 0.0001" range="-1.0472 2.0944"/>
                    <inertial mass="0.6" pos="0.06496 0.00444 -0.01007" fullinertia="0.0002891 0.0004152 0.0004197 6.532e-05 1.721e-05 -5.607e-06"/>
                    <geom name="left_forearm" type="capsule" size="0.029" fromto="0.03 0 -0.008 0.165 0 -0.01" material="shell"/>
                    <body name="left_wrist_roll_link" pos="0.1 0.001869 -0.010005">
                      <joint name="left_wrist_roll_joint" axis="1 -0.0002 -0.0001" range="-1.9722 1.9722"/>
                      <inertial mass="0.085445" pos="0.01714 0.00053 0" fullinertia="4.821e-05 3.723e-05 5.482e-05 -4.247e-06 5e-09 -2e-09"/>
                      <body name="left_wrist_pitch_link" pos="0.038 -7e-06 -2e-06">
                        <joint name="left_wrist_pitch_joint" axis="0.0002 1 0.0001" range="-1.6144 1.6144"/>
                        <inertial mass="0.48405" pos="0.023 -0.00112 -0.00112" fullinertia="0.0001658 0.0004295 0.0004295 -1.226e-05 1.233e-05 8.13e-07"/>
                        <body name="left_wrist_yaw_link" pos="0.046 -9e-06 -3e-06">
                          <joint name="left_wrist_yaw_joint" axis="0.0001 -0.0001 1" range="-1.6144 1.6144"/>
                          <inertial mass="0.25458" pos="0.07082 0.00018 0.00161" fullinertia="0.0001505 0.0006431 0.0005601 3.77e-05 -2.929e-06 3.779e-06"/>
                          <geom name="left_hand" type="ellipsoid" size="0.065 0.018 0.036" pos="0.075 0 0" material="dark"/>
                        </body>
                      </body>
                    </body>
                  </body>
                </body>
              </body>
            </body>
            <body name="right_shoulder_pitch_link" pos="0.003956 -0.10021 0.24778">
              <joint name="right_shoulder_pitch_joint" axis="-0.0002 0.9612 -0.2757" range="-3.0892 2.6704"/>
              <inertial mass="0.718" pos="1e-05 -0.03771 -0.00128" fullinertia="0.0004291 0.0004387 0.0004373 1.06e-05 3.621e-06 -2.712e-05"/>
              <geom name="right_shoulder" type="sphere" size="0.044" pos="0 -0.035 0" material="shell"/>
              <body name="right_shoulder_roll_link" pos="8e-06 -0.04034 -0.002819">
                <joint name="right_shoulder_roll_joint" axis="1 0.0002 -0.0001" range="-2.2515 1.5882"/>
                <inertial mass="0.643" pos="-0.00023 -0.00727 -0.06324" fullinertia="0.0006177 0.0006912 0.0003894 9.87e-07 8.686e-06 5.284e-06"/>
                <geom name="right_upper_arm" type="capsule" size="0.034" fromto="0 0 -0.02 0 -0.006 -0.12" material="shell"/>
                <body name="right_shoulder_yaw_link" pos="-4e-06 -0.006246 -0.1032">
                  <joint name="right_shoulder_yaw_joint" axis="0.0001 0.0001 1" range="-2.618 2.618"/>
                  <inertial mass="0.734" pos="0.01077 0.00295 -0.07201" fullinertia="0.0009988 0.00106 0.0004354 -7.902e-06 0.0001412 2.859e-05"/>
                  <geom name="right_elbow" type="capsule" size="0.029" fromto="0 0 -0.03 0.016 0 -0.08" material="dark"/>
                  <body name="right_elbow_link" pos="0.015779 -2e-06 -0.080519">
                    <joint name="right_elbow_joint" axis="-0.0002 1 -0.0001" range="-1.0472 2.0944"/>
                    <inertial mass="0.6" pos="0.06496 -0.00444 -0.01007" fullinertia="0.0002891 0.0004152 0.0004197 -6.532e-05 1.721e-05 5.607e-06"/>
                    <geom name="right_forearm" type="capsule" size="0.029" fromto="0.03 0 -0.008 0.165 0 -0.01" material="shell"/>
                    <body name="right_wrist_roll_link" pos="0.1 -0.001869 -0.010005">
                      <joint name="right_wrist_roll_joint" axis="1 0.0002 -0.0001" range="-1.9722 1.9722"/>
                      <inertial mass="0.085445" pos="0.01714 -0.00053 0" fullinertia="4.821e-05 3.723e-05 5.482e-05 4.247e-06 5e-09 2e-09"/>
                      <body name="right_wrist_pitch_link" pos="0.038 7e-06 -2e-06">
                        <joint name="right_wrist_pitch_joint" axis="-0.0002 1 -0.0001" range="-1.6144 1.6144"/>
                        <inertial mass="0.48405" pos="0.023 0.00112 -0.00112" fullinertia="0.0001658 0.0004295 0.0004295 1.226e-05 1.233e-05 -8.13e-07"/>
                        <body name="right_wrist_yaw_link" pos="0.046 9e-06 -3e-06">
                          <joint name="right_wrist_yaw_joint" axis="0.0001 0.0001 1" range="-1.6144 1.6144"/>
                          <inertial mass="0.25458" pos="0.07082 -0.00018 0.00161" fullinertia="0.0001505 0.0006431 0.0005601 -3.77e-05 -2.929e-06 -3.779e-06"/>
                          <geom name="right_hand" type="ellipsoid" size="0.065 0.018 0.036" pos="0.075 0 0" material="dark"/>
                        </body>
                      </body>
                    </body>
                  </body>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <motor name="left_hip_pitch_joint" joint="left_hip_pitch_joint" ctrlrange="-88 88"/>
    <motor name="left_hip_roll_joint" joint="left_hip_roll_joint" ctrlrange="-139 139"/>
    <motor name="left_hip_yaw_joint" joint="left_hip_yaw_joint" ctrlrange="-88 88"/>
    <motor name="left_knee_joint" joint="left_knee_joint" ctrlrange="-139 139"/>
    <motor name="left_ankle_pitch_joint" joint="left_ankle_pitch_joint" ctrlrange="-50 50"/>
    <motor name="left_ankle_roll_joint" joint="left_ankle_roll_joint" ctrlrange="-50 50"/>
    <motor name="right_hip_pitch_joint" joint="right_hip_pitch_joint" ctrlrange="-88 88"/>
    <motor name="right_hip_roll_joint" joint="right_hip_roll_joint" ctrlrange="-139 139"/>
    <motor name="right_hip_yaw_joint" joint="right_hip_yaw_joint" ctrlrange="-88 88"/>
    <motor name="right_knee_joint" joint="right_knee_joint" ctrlrange="-139 139"/>
    <motor name="right_ankle_pitch_joint" joint="right_ankle_pitch_joint" ctrlrange="-50 50"/>
    <motor name="right_ankle_roll_joint" joint="right_ankle_roll_joint" ctrlrange="-50 50"/>
    <motor name="waist_yaw_joint" joint="waist_yaw_joint" ctrlrange="-88 88"/>
    <motor name="waist_roll_joint" joint="waist_roll_joint" ctrlrange="-50 50"/>
    <motor name="waist_pitch_joint" joint="waist_pitch_joint" ctrlrange="-50 50"/>
    <motor name="left_shoulder_pitch_joint" joint="left_shoulder_pitch_joint" ctrlrange="-25 25"/>
    <motor name="left_shoulder_roll_joint" joint="left_shoulder_roll_joint" ctrlrange="-25 25"/>
    <motor name="left_shoulder_yaw_joint" joint="left_shoulder_yaw_joint" ctrlrange="-25 25"/>
    <motor name="left_elbow_joint" joint="left_elbow_joint" ctrlrange="-25 25"/>
    <motor name="left_wrist_roll_joint" joint="left_wrist_roll_joint" ctrlrange="-25 25"/>
    <motor name="left_wrist_pitch_joint" joint="left_wrist_pitch_joint" ctrlrange="-5 5"/>
    <motor name="left_wrist_yaw_joint" joint="left_wrist_yaw_joint" ctrlrange="-5 5"/>
    <motor name="right_shoulder_pitch_joint" joint="right_shoulder_pitch_joint" ctrlrange="-25 25"/>
    <motor name="right_shoulder_roll_joint" joint="right_shoulder_roll_joint" ctrlrange="-25 25"/>
    <motor name="right_shoulder_yaw_joint" joint="right_shoulder_yaw_joint" ctrlrange="-25 25"/>
    <motor name="right_elbow_joint" joint="right_elbow_joint" ctrlrange="-25 25"/>
    <motor name="right_wrist_roll_joint" joint="right_wrist_roll_joint" ctrlrange="-25 25"/>
    <motor name="right_wrist_pitch_joint" joint="right_wrist_pitch_joint" ctrlrange="-5 5"/>
    <motor name="right_wrist_yaw_joint" joint="right_wrist_yaw_joint" ctrlrange="-5 5"/>
  </actuator>

  <!-- The arms hang by the sides. All joints above the hips but the waist's yaw and the shoulders'
       pitch are welded in this pose. -->
  <keyframe>
    <key name="stand" qpos="0 0 0.79 1 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0.2 0.2 0 1.28 0 0 0 0.2 -0.2 0 1.28 0 0 0"/>
  </keyframe>
</mujoco>
