name: Desktop

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
  workflow_call:

permissions:
  contents: read

jobs:
  window:
    strategy:
      fail-fast: false
      matrix:
        include:
          - os: ubuntu-latest
            display: xvfb-run --auto-servernum --server-args="-screen 0 1920x1080x24"
            packaged: release/linux-unpacked/reins
          - os: macos-latest
            packaged: release/mac-arm64/Reins.app/Contents/MacOS/Reins
          - os: windows-latest
            packaged: release/win-unpacked/Reins.exe
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    env:
      ONNXRUNTIME_NODE_INSTALL: skip
      CSC_IDENTITY_AUTO_DISCOVERY: "false"
      # Makes a missing binary a failure instead of a skip.
      REINS_REQUIRE_ELECTRON: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
          cache: npm
      - run: npm ci
      - run: npx install-electron
      - run: npm run build
      - name: Allow Chromium's sandbox its user namespaces
        if: runner.os == 'Linux'
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - name: Smoke-test the window from the checkout
        run: ${{ matrix.display }} npx vitest run --project system test/browser/desktop.test.ts
      - run: npm run package
      - name: Smoke-test the packaged app
        run: ${{ matrix.display }} npx vitest run --project system test/browser/desktop.test.ts
        env:
          REINS_PACKAGED_APP: ${{ matrix.packaged }}
      - uses: actions/upload-artifact@v4
        with:
          name: reins-${{ matrix.os }}
          path: |
            release/*.deb
            release/*.AppImage
            release/*.dmg
            release/*.exe
