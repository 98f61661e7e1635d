# shellcheck shell=bash
# Sourced by the cluster tests. Runs the script again in network and mount namespaces of its own, with a
# bridge at 10.91.0.1 and a working folder, or skips it.
if [[ -z ${VARSTAB_PRIVATE_NETWORK:-} ]]; then
  if ((EUID != 0)) || ! command -v ip >/dev/null || ! unshare --net --mount ip link add probe type bridge 2>/dev/null; then
    echo "this needs root, iproute2 and network namespaces"
    exit 77
  fi
  VARSTAB_PRIVATE_NETWORK=1 exec unshare --net --mount "$0" "$@"
fi

ip link set lo up
ip link add switch type bridge
ip address add 10.91.0.1/24 dev switch
ip link set switch up

# A cable to a new host, which gives the bridge its carrier.
add_host() {
  ip netns add "10.91.0.$1"
  ip link add "port$1" type veth peer name eth0 netns "10.91.0.$1"
  ip link set "port$1" master switch up
  ip -n "10.91.0.$1" address add "10.91.0.$1/24" dev eth0
  ip -n "10.91.0.$1" link set eth0 up
  ip -n "10.91.0.$1" link set lo up
}
mkdir -p /run/netns
mount -t tmpfs tmpfs /run/netns

work=$(mktemp -d)
trap 'jobs -p | xargs -r kill 2>/dev/null; wait; rm -rf "$work"' EXIT
cd "$work" || exit
