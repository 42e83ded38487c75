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
    # .ci/run installs Debian's packages, and clang-format's verdict depends on its version.
    container: debian:bookworm
    timeout-minutes: 40
    env:
      # Set this variable of the repository to PyTorch's CPU index, to save a download of 3 GB.
      TORCH_INDEX: ${{ vars.TORCH_INDEX }}
    steps:
      - uses: actions/checkout@v5
      - run: .ci/run
