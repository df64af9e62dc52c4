#!/usr/bin/env bash
# Runs tfjs-node.test.ts on the real binding of @tensorflow/tfjs-node-gpu, built against the library in tensorflow-cpu.
# It needs Linux, g++ and pip. The build stays in the folder that is given, or in a temporary one.
set -euo pipefail
cd "$(dirname "$0")/../../.."
home=$(realpath -m "${1:-$(mktemp -d)}")
package=$home/tfjs-gpu/node_modules/@tensorflow/tfjs-node-gpu
library=$home/python/tensorflow

if [ ! -d "$library" ]; then
  python3 -m pip install --quiet --no-deps --no-compile --target "$home/python" tensorflow-cpu==2.15.1
fi
if [ ! -f "$package/lib/napi-v8/tfjs_binding.node" ]; then
  npm install --silent --ignore-scripts --prefix "$home/tfjs-gpu" @tensorflow/tfjs-node-gpu@4.22.0
  mkdir -p "$package/lib/napi-v8"
  g++ -std=c++17 -O1 -shared -fPIC -w -DNODE_GYP_MODULE_NAME=tfjs_binding "$package"/binding/*.cc \
    -I"$library/include" -I"$(node -p 'path.resolve(process.execPath, "../../include/node")')" \
    -L"$library" -l:libtensorflow_cc.so.2 -l:libtensorflow_framework.so.2 -Wl,-rpath,"$library" \
    -o "$package/lib/napi-v8/tfjs_binding.node"
fi
REINS_HOME=$home REINS_TEST_TFJS_NODE=1 npx vitest run --project interop tfjs-node
