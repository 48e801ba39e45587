#!/bin/sh
# The system packages that the cluster tests start, or those named. For Debian or Ubuntu, as root.
set -eu
services="bindfs fuse3 iproute2 munge openssl postgresql slurm-client slurmctld slurmd"
readers="chromium poppler-utils texlive-latex-base texlive-latex-recommended"
packages="${*:-$services $readers}"
for package in $packages; do
    if ! dpkg-query --show --showformat '${Status}' "$package" 2>/dev/null | grep -q "ok installed"; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends $packages
        break
    fi
done
