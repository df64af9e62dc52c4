# An arm behind MoveIt Servo on ROS 2 Humble, with the names of MoveIt's own Panda demo.
# Servo's command_in_type must be speed_units, and that demo sets it to unitless.
version: 1
name: servo-arm
rate: 20 # Servo drops a command after incoming_command_timeout, 0.1 s by default
horizon: 400
observation:
  - topic: /tf
    type: tf2_msgs/TFMessage
    transform: { frame: panda_link8, relative_to: panda_link0 }
    fields: [translation.x, translation.y, translation.z]
    max_age: 4 # robot_state_publisher sends TF at 20 Hz by default
  - topic: /joint_states
    type: sensor_msgs/JointState
    field: position
    names: [panda_joint1, panda_joint2, panda_joint3, panda_joint4, panda_joint5, panda_joint6, panda_joint7]
action:
  - topic: /servo_node/delta_twist_cmds
    type: geometry_msgs/TwistStamped
    frame: panda_link0
    fields: [twist.linear.x, twist.linear.y, twist.linear.z]
    mode: velocity
    limit: 0.1 # metres a second
workspace: # change this to fit your table
  position:
    topic: /tf
    type: tf2_msgs/TFMessage
    transform: { frame: panda_link8, relative_to: panda_link0 }
    fields: [translation.x, translation.y, translation.z]
    max_age: 4
  min: [0.25, -0.3, 0.2]
  max: [0.6, 0.3, 0.7]
# Servo halts by itself at a collision or a singularity, so hold_when needs no entry for its status.
on_start:
  - service: /servo_node/start_servo
