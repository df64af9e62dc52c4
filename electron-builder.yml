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
# A .deb must name a home page and a maintainer. Both are placeholders.
extraMetadata:
  homepage: https://reins.example
publish: null
linux:
  # Ubuntu 24.04 allows Chromium's sandbox only with an AppArmor profile, which the .deb installs and an AppImage cannot.
  target: [deb, AppImage]
  maintainer: Reins maintainers <maintainers@reins.example>
  category: Science
  executableName: reins
mac:
  # onnxruntime-node has no build for Intel Macs.
  target: [{ target: dmg, arch: [arm64] }]
  category: public.app-category.developer-tools
win:
  target: [nsis]
nsis:
  oneClick: false
  allowToChangeInstallationDirectory: true
