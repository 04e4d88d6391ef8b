joint_ids_map: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18,
  19, 20, 21, 22, 23, 24, 25, 26, 27, 28]
step_dt: 0.02
stiffness: [50, 100, 50, 100, 30, 30, 50, 100, 50, 100, 30, 30, 50, 60, 60, 15, 20,
  40, 40, 20, 20, 20, 15, 20, 40, 40, 20, 20, 20]
damping: [2.5, 5, 2.5, 4, 2, 2, 2.5, 5, 2.5, 4, 2, 2, 2.5, 4, 4, 1, 1.5, 2, 2, 1,
  1, 1, 1, 1.5, 2, 2, 1, 1, 1]
default_joint_pos: [-0.15, 0, 0, 0.35, -0.2, 0, -0.15, 0, 0, 0.35, -0.2, 0, 0, 0,
  0, 0.25, 0.28, 0, 0.9, 0, 0, 0, 0.25, -0.28, 0, 0.9, 0, 0, 0]
commands:
  base_velocity:
    ranges:
      lin_vel_x: [-0.6, 2.2]
      lin_vel_y: [-0.5, 0.5]
      ang_vel_z: [-1.0, 1.0]
actions:
  JointPositionAction:
    clip: null
    joint_ids: null
    joint_names: [.*]
    scale: [1.0, 0.5, 0.6, 0.9, 0.9, 0.5, 1.0, 0.5, 0.6, 0.9, 0.9, 0.5, 0.6, 0.3,
      0.3, 0.9, 0.4, 0, 0, 0, 0, 0, 0.9, 0.4, 0, 0, 0, 0, 0]
    offset: [-0.15, 0, 0, 0.35, -0.2, 0, -0.15, 0, 0, 0.35, -0.2, 0, 0, 0, 0, 0.25,
      0.28, 0, 0.9, 0, 0, 0, 0.25, -0.28, 0, 0.9, 0, 0, 0]
observations:
  base_ang_vel:
    params: {}
    clip: null
    history_length: 4
    scale: [1.0, 1.0, 1.0]
  projected_gravity:
    params: {}
    clip: null
    history_length: 2
    scale: [8.0, 8.0, 0.5]
  velocity_commands:
    params: {command_name: base_velocity}
    clip: null
    history_length: 1
    scale: [2.0, 4.0, 2.0]
  gait_phase:
    params: {period: 0.6}
    clip: null
    history_length: 1
    scale: [2.0, 2.0]
  joint_pos_rel:
    params:
      asset_cfg:
        joint_ids: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 22,
          23]
    clip: null
    history_length: 2
    scale: [4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0,
      4.0, 4.0, 4.0, 4.0, 4.0]
  joint_vel_rel:
    params:
      asset_cfg:
        joint_ids: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 22,
          23]
    clip: null
    history_length: 3
    scale: [0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35,
      0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35]
  last_action:
    params: {}
    clip: null
    history_length: 2
    scale: [2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0,
      2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0]
