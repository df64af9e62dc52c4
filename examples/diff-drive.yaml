# A base behind ros2_control's diff_drive_controller, which reads only linear.x and angular.z.
# For a base that takes a plain Twist on /cmd_vel, change the topic and type, and drop "twist." from the action.
version: 1
name: diff-drive
rate: 10
horizon: 300
observation:
  - topic: /tf
    type: tf2_msgs/TFMessage
    transform: { frame: base_link, relative_to: odom }
    fields: [translation.x, translation.y, "matrix[0]", "matrix[3]"] # the cosine and sine of the heading
  - topic: /diff_drive_controller/odom
    type: nav_msgs/Odometry
    fields: [twist.twist.linear.x, twist.twist.angular.z]
action:
  - topic: /diff_drive_controller/cmd_vel
    type: geometry_msgs/TwistStamped
    frame: base_link
    fields: [twist.linear.x, twist.angular.z]
    mode: velocity
    limit: [0.3, 1.0] # metres and radians a second
    max_step: [0.05, 0.2]
input: # the left stick drives, and a shoulder button is the clutch
  topic: /joy
  type: sensor_msgs/Joy
  fields: ["axes[1]", "axes[0]"]
  clutch: { topic: /joy, type: sensor_msgs/Joy, fields: ["buttons[4]"] }
