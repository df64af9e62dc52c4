appId: app.reins.desktop
productName: Reins
artifactName: reins-${version}-${os}-${arch}.${ext}
directories:
  output: release
  buildResources: electron/resources
# package.json's `dependencies` are added to these; its devDependencies are not.
files:
  - dist/**
  - adapters/**
  - examples/**
  - package.json
  - "!**/*.map"
  - "!dist/types/**"
# The system's loader cannot read from inside an archive.
asarUnpack:
  - "**/*.{node,wasm}"
  - node_modules/onnxruntime-node/**
  - node_modules/{sharp,@img}/**
  - node_modules/@mujoco/mujoco/**
# The native modules use N-API, so they need no rebuild for Electron.
npmRebuild: false
electronFuses:
  # The policy-server and its learner run on the app's own binary.
  runAsNode: true
  enableNodeOptionsEnvironmentVariable: false
  grantFileProtocolExtraPrivileges: false
  resetAdHocDarwinSignature: true
publish: null
linux:
  target: [AppImage]
  category: Science
  executableName: reins
mac:
  target: [dmg]
  category: public.app-category.developer-tools
win:
  target: [nsis]
nsis:
  oneClick: false
  allowToChangeInstallationDirectory: true
