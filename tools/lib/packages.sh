# shellcheck shell=bash disable=SC2034
# What each job needs, by Debian's names. The scripts beside this folder install them.

# A cross build needs these for its own architecture.
library_packages=(
  libbpf-dev libelf-dev zlib1g-dev liburing-dev libsensors-dev libsystemd-dev
  libtracefs-dev libtraceevent-dev
  libfmt-dev libgmp-dev libncurses-dev libtomlplusplus-dev libuchardet-dev
)
build_packages=(
  g++ cmake ninja-build pkgconf clang-19 "${library_packages[@]}"
  libcli11-dev libeigen3-dev nlohmann-json3-dev libgtest-dev libgmock-dev libbenchmark-dev
)
arm64_packages=(g++-aarch64-linux-gnu qemu-user pkgconf:arm64 "${library_packages[@]/%/:arm64}")
guest_packages=(qemu-system-x86 busybox-static cpio acpica-tools jq procps xz-utils zstd)
test_packages=(python3 libclang-rt-19-dev mmdebstrap rt-tests chromium make)
# From version 22 on, clang-tidy skips the system's headers, which saves a third of its time.
lint_packages=(clang-format-19 clang-tidy-22 jq shellcheck)
bench_packages=(rt-tests stress-ng redis-tools make)
