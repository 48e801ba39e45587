#!/bin/sh
# The system packages that the cluster tests start, on Debian or Ubuntu. Needs root.
set -eu
packages="chromium iproute2 munge openssl postgresql slurm-client slurmctld slurmd"
for package in $packages; do
    if ! dpkg-query --show --showformat '${Status}' "$package" 2>/dev/null | grep -q "ok installed"; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends $packages
        break
    fi
done
