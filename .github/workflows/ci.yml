name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    # The oldest supported Node, on Debian, whose packages .ci/run installs. The options let tests mount a small disk.
    container:
      image: node:20.19-bookworm
      options: --init --cap-add SYS_ADMIN --security-opt apparmor=unconfined
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      # The checks clone the checkout, which belongs to another user than the container's.
      - run: git config --global safe.directory '*'
      - run: .ci/run
