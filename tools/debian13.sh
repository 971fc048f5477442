#!/bin/sh
# Runs a command on this checkout inside a Debian 13 chroot, which has a newer R
# than Debian 12 and a Rust of its own. The chroot is made once and kept in
# RRITR_CHROOT. What the command writes to target/ lands in target/debian13.
# Usage, as root: debian13.sh <command> ...
set -eu
cd "$(dirname "$0")/.."
chroot=${RRITR_CHROOT:-/var/cache/rrITR/trixie}

if [ "$(id -u)" -ne 0 ]; then
  echo "A chroot needs root: repeat the command with sudo." >&2
  exit 1
fi

# Mounts made in a namespace of our own end with this script, however it ends.
if [ -z "${RRITR_UNSHARED:-}" ]; then
  RRITR_UNSHARED=true exec unshare --mount tools/debian13.sh "$@"
fi

inside() {
  chroot "$chroot" env -i --chdir=/checkout HOME=/root LANG=C.UTF-8 TZ=UTC \
    PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive \
    OPENBLAS_NUM_THREADS=1 ${RRITR_DATA:+RRITR_DATA=/data} \
    ${RRITR_ACTG175:+RRITR_ACTG175=/ACTG175.txt} "$@"
}

if [ ! -f "$chroot/etc/apt/sources.list" ] || [ -d "$chroot/debootstrap" ]; then
  mkdir -p "$chroot"
  debootstrap --variant=minbase trixie "$chroot"
fi

cp /etc/resolv.conf /etc/hosts "$chroot/etc"
mkdir -p "$chroot/checkout" "$chroot/data" target/debian13
touch "$chroot/ACTG175.txt"
mount -t proc proc "$chroot/proc"
mount --rbind /dev "$chroot/dev"
mount --bind -o ro . "$chroot/checkout"
mount --bind target/debian13 "$chroot/checkout/target"
[ -z "${RRITR_DATA:-}" ] || mount --bind -o ro "$RRITR_DATA" "$chroot/data"
[ -z "${RRITR_ACTG175:-}" ] ||
  mount --bind -o ro "$RRITR_ACTG175" "$chroot/ACTG175.txt"

# tools/setup.sh installs the rest, but expects to find a Rust.
if [ ! -x "$chroot/usr/bin/cargo" ]; then
  printf '#!/bin/sh\nexit 101\n' >"$chroot/usr/sbin/policy-rc.d"
  chmod +x "$chroot/usr/sbin/policy-rc.d"
  inside dpkg --add-architecture arm64
  inside apt-get update -qq
  inside apt-get install -y -qq --no-install-recommends cargo rustc >/dev/null
fi

inside "$@"
