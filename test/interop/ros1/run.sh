#!/usr/bin/env bash
# Runs ros1.test.ts against a real ROS 1 master and rosbridge_suite. docs/ros.md lists the Debian packages that it needs.
# Usage, as root: test/interop/ros1/run.sh CHECKOUT, where CHECKOUT holds rosbridge_suite's ros1 branch.
set -euo pipefail
suite=$(realpath "$1")
cd "$(dirname "$0")/../../.."
ros=$PWD/.venv-ros1

if [ "${2:-}" != --isolated ]; then
  node scripts/setup.js
  [ -d "$ros" ] || /usr/bin/python3 -m venv --system-site-packages "$ros"
  "$ros/bin/python" -m pip install --quiet onnxruntime
  # That bridge listens on every interface whatever it is told, so it gets a network with loopback alone.
  exec unshare --net "$0" "$suite" --isolated
fi

ip link set lo up
work=$(mktemp -d)
trap 'kill -9 $(jobs -p); rm -rf "$work"' EXIT
export ROS_MASTER_URI=http://127.0.0.1:11311 ROS_IP=127.0.0.1 ROS_HOME=$work ROS_PACKAGE_PATH=$suite:$work/manifests
export PYTHONPATH=$work:$suite/rosbridge_library/src:$suite/rosbridge_server/src

# What catkin would generate.
cp -r "$suite/rosapi/src/rosapi" "$work"
mkdir "$work/rosbridge_msgs" && touch "$work/rosbridge_msgs/__init__.py"
for folder in rosapi/msg rosapi/srv rosbridge_msgs/msg; do
  package=${folder%/*}
  generate=(/usr/bin/python3 "/usr/lib/genpy/gen${folder#*/}_py.py" -p "$package" -o "$work/$folder")
  for file in "$suite/$folder"/*; do "${generate[@]}" "-I$package:$suite/$package/msg" "$file"; done
  "${generate[@]}" --initpy
done
# The bridge loads a package's manifest before its messages, and Debian's message packages have none.
for package in std_msgs std_srvs sensor_msgs geometry_msgs trajectory_msgs rosgraph_msgs; do
  mkdir -p "$work/manifests/$package" && echo "<package/>" >"$work/manifests/$package/manifest.xml"
done
# The bridge imports rosauth's service even with authentication off, and Debian does not package it.
mkdir "$work/rosauth" && echo "Authentication = None" >"$work/rosauth/srv.py"

/usr/bin/rosmaster --core >"$work/master.log" 2>&1 &
until /usr/bin/rosparam list >/dev/null 2>&1; do sleep 0.2; done
/usr/bin/python3 "$suite/rosapi/scripts/rosapi_node" &
/usr/bin/python3 "$suite/rosbridge_server/scripts/rosbridge_websocket.py" >"$work/bridge.log" &
bridge=$!
/usr/bin/python3 test/interop/ros1/shelf_robot.py &
for service in /rosapi/topics /reset; do
  until /usr/bin/rosservice type "$service" >/dev/null 2>&1; do sleep 0.2; done
done
until ss -Hltn 'sport = 9090' | grep -q .; do
  kill -0 "$bridge" || { cat "$work/bridge.log"; exit 1; }
  sleep 0.2
done

REINS_ROS1_BRIDGE=ws://127.0.0.1:9090 REINS_ROS1_PYTHON=$ros/bin/python npx vitest run --project interop ros1
