# An SO-101 behind a ros2_control position controller: JointGroupPositionController, or
# forward_command_controller with interface_name: position. The limits are those of its URDF, in radians.
version: 1
name: so101
rate: 20
horizon: 400
observation:
  - topic: /joint_states
    type: sensor_msgs/JointState
    field: position
    names: [shoulder_pan, shoulder_lift, elbow_flex, wrist_flex, wrist_roll, gripper]
action:
  - topic: /position_controller/commands
    type: std_msgs/Float64MultiArray
    field: data
    # The message carries no names, so this must be the order of the controller's "joints" parameter.
    names: [shoulder_pan, shoulder_lift, elbow_flex, wrist_flex, wrist_roll, gripper]
    grippers: [gripper] # a hold keeps its grip, instead of latching where it is
    mode: position
    min: [-1.91986, -1.74533, -1.69, -1.65806, -2.74385, -0.174533]
    max: [1.91986, 1.74533, 1.69, 1.65806, 2.84121, 1.74533]
    max_step: [0.04, 0.04, 0.04, 0.04, 0.06, 0.1]
# To drive with a leader arm while the clutch is held:
# input:
#   topic: /leader/joint_states
#   type: sensor_msgs/JointState
#   field: position
#   names: [shoulder_pan, shoulder_lift, elbow_flex, wrist_flex, wrist_roll, gripper]
#   leader: true
