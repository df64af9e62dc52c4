name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  # Builds each system's installer, and opens its window once.
  installers:
    uses: ./.github/workflows/desktop.yml

  package:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    env:
      ONNXRUNTIME_NODE_INSTALL: skip
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
          cache: npm
      - name: Check that the tag is the package's version
        run: test "$GITHUB_REF_NAME" = "v$(node -p 'require("./package.json").version')"
      - run: npm test
      - run: npm run bench:package
      - run: npm pack
      - uses: actions/upload-artifact@v4
        with:
          name: reins-npm
          path: reins-*.tgz
          if-no-files-found: error

  publish:
    needs: [installers, package]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: release
          merge-multiple: true
      - name: Draft the release
        working-directory: release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          sha256sum reins-* > SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes ./*
